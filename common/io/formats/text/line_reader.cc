#include "common/io/formats/text/line_reader.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/io/compression/decoders.h"

namespace lowrank {
namespace {

constexpr size_t kMaxLineBytes = size_t{256} << 20;

// Two quick searches in a window beat one slow one, and a file without LF costs only the window.
size_t FindLineEnd(std::string_view text, size_t from) {
  constexpr size_t kWindow = 2048;
  for (; from < text.size(); from += kWindow) {
    const std::string_view window = text.substr(from, kWindow);
    const size_t feed = window.find('\n');
    const size_t found = std::min(feed, window.substr(0, feed).find('\r'));
    if (found != std::string_view::npos) return from + found;
  }
  return text.size();
}

}  // namespace

absl::StatusOr<LineReader> LineReader::Open(std::unique_ptr<ByteSource> source) {
  constexpr size_t kEncodingBytes = 256;
  ASSIGN_OR_RETURN(std::string_view start, source->Peek(kEncodingBytes));
  const std::string_view encoding = WideEncodingOf(start);
  if (!encoding.empty()) {
    ASSIGN_OR_RETURN(auto stream, MakeUtf8Stream(std::move(source), encoding));
    source = std::make_unique<ByteSource>(std::move(stream));
    ASSIGN_OR_RETURN(start, source->Peek(kByteOrderMark.size()));
  }
  if (start.starts_with(kByteOrderMark)) source->Skip(kByteOrderMark.size());
  LineReader lines(std::move(source));
  lines.encoding_ = encoding;
  return lines;
}

absl::StatusOr<LineReader> LineReader::Open(const InputFile& input) {
  ASSIGN_OR_RETURN(auto source, ByteSource::Open(input));
  return Open(std::move(source));
}

absl::StatusOr<Line> LineReader::Next() {
  source_->Skip(std::exchange(unskipped_, 0));
  lines_skipped_ += std::exchange(unskipped_lines_, 0);
  if (source_->position() >= end_) return std::nullopt;
  return Extend();
}

absl::StatusOr<Line> LineReader::Extend() {
  for (size_t searched = unskipped_; searched <= kMaxLineBytes;) {
    // A CR needs the byte after it.
    ASSIGN_OR_RETURN(const std::string_view ahead, source_->Peek(searched + 2));
    const bool is_all = ahead.size() < searched + 2;
    searched = FindLineEnd(ahead, searched);
    if (searched + 2 > ahead.size() && !is_all) continue;
    if (ahead.size() == unskipped_) return std::nullopt;
    unskipped_ = std::min(ahead.size(), searched + (ahead.substr(searched, 2) == "\r\n" ? 2 : 1));
    ++unskipped_lines_;
    return ahead.substr(0, searched);
  }
  return InvalidArgument("the line at byte {} is longer than {}", source_->position(),
                         HumanBytes(kMaxLineBytes));
}

absl::Status LineReader::Restrict(int64_t begin, int64_t end) {
  if (!floor_) floor_ = position();
  unskipped_ = 0;
  source_->Seek(std::max(*floor_, begin - 1));
  begin_ = begin;
  end_ = end;
  // Whichever line holds the byte before the range belongs to an earlier range.
  return begin > *floor_ ? Extend().status() : absl::OkStatus();
}

absl::Status LineReader::AtLine(const absl::Status& status, std::string_view column) const {
  if (status.ok()) return status;
  return At(fmt::format("line {}{}{}", LineNumber(), column.empty() ? "" : ", ", column), status);
}

int64_t LineReader::LineNumber() const {
  if (!floor_) return lines_skipped_ + 1;
  LineReader again(std::make_unique<ByteSource>(source_->file()));
  int64_t number = 0;
  while (again.position() <= source_->position() && again.Next().value_or(std::nullopt)) ++number;
  return number;
}

}  // namespace lowrank
