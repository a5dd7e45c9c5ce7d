#include "common/io/formats/text/footer.h"

#include <algorithm>
#include <deque>

#include "common/base/words.h"
#include "common/io/compression/decoders.h"
#include "common/io/formats/text/fields.h"
#include "common/io/formats/text/line_reader.h"

namespace lowrank {
namespace {

constexpr size_t kFirstWindowBytes = size_t{64} << 10;
constexpr MemoryUse kHoldingFooter = {"its footer", "remove that from the file"};

// Where the last `lines` of the text begin. 0 if it has no more than those.
size_t StartOfLastLines(std::string_view text, int64_t lines) {
  for (; lines > 0 && !text.empty(); --lines) {
    if (text.ends_with('\n')) text.remove_suffix(1);
    if (text.ends_with('\r')) text.remove_suffix(1);
    text = text.substr(0, text.find_last_of("\r\n") + 1);
  }
  return text.size();
}

absl::Status CheckFooterSize(size_t bytes) {
  if (bytes <= kMaxLineBytes) return absl::OkStatus();
  return InvalidArgument("the footer is longer than {}; remove it from the file",
                         HumanBytes(kMaxLineBytes));
}

class FilePrefix final : public RandomAccessFile {
 public:
  FilePrefix(SharedFile file, int64_t size) : file_(std::move(file)), size_(size) {}

  int64_t size() const override { return size_; }
  int64_t version() const override { return file_->version(); }
  absl::StatusOr<size_t> ReadAt(int64_t offset, std::span<char> out) const override {
    return file_->ReadAt(offset, out.first(std::clamp<int64_t>(size_ - offset, 0, out.size())));
  }

 private:
  const SharedFile file_;
  const int64_t size_;
};

absl::StatusOr<int64_t> StartOfFooter(const RandomAccessFile& file, int64_t lines,
                                      MemoryAccount& memory) {
  MemoryCharge charge(memory);
  for (int64_t window = kFirstWindowBytes; true; window *= 2) {
    RETURN_IF_ERROR(CheckFooterSize(window));
    const int64_t offset = std::max<int64_t>(0, file.size() - window);
    RETURN_IF_ERROR(charge.GrowTo(file.size() - offset, kHoldingFooter));
    std::string tail(file.size() - offset, '\0');
    RETURN_IF_ERROR(file.ReadAt(offset, tail).status());
    const auto start = static_cast<int64_t>(StartOfLastLines(tail, lines));
    if (start > 0 || offset == 0) return offset + start;
  }
}

// Gives a byte only when `lines` more lines have been seen to begin after it.
class FooterDropper final : public ByteStream {
 public:
  FooterDropper(std::unique_ptr<ByteSource> text, int64_t lines)
      : text_(std::move(text)), lines_(lines) {}

  absl::StatusOr<size_t> ReadSome(std::span<char> out) override {
    for (size_t window = kFirstWindowBytes; cleared_ == 0; window *= 2) {
      RETURN_IF_ERROR(CheckFooterSize(window));
      ASSIGN_OR_RETURN(const std::string_view ahead, text_->Peek(window));
      cleared_ = StartOfLastLines(ahead, lines_);
      if (ahead.size() < window) break;
    }
    ASSIGN_OR_RETURN(const size_t count, text_->Read(out.first(std::min(out.size(), cleared_))));
    cleared_ -= count;
    return count;
  }

  int64_t stored_position() const override { return text_->stored_position(); }
  int64_t estimated_size() const override { return text_->estimated_size(); }

 private:
  const std::unique_ptr<ByteSource> text_;
  const int64_t lines_;
  size_t cleared_ = 0;  // The bytes ahead that are known to come before the footer.
};

struct WordCounts {
  int64_t words = 0;
  int64_t numbers = 0;
  std::string_view first;
};

WordCounts CountWords(std::string_view line) {
  constexpr std::string_view kSeparators = " \t,;|:\"[]{}";
  WordCounts counts;
  while (!(line = Trimmed(line, kSeparators)).empty()) {
    const std::string_view word = line.substr(0, line.find_first_of(kSeparators));
    if (counts.words++ == 0) counts.first = word;
    if (ParseNumber(word)) ++counts.numbers;
    line.remove_prefix(word.size());
  }
  return counts;
}

// The last line that is read, and then the footer.
absl::StatusOr<std::deque<std::string>> LastLines(InputFile input, MemoryCharge& charge) {
  const int64_t count = ++input.footer_lines;
  ASSIGN_OR_RETURN(const LineReader before, LineReader::Open(input));
  input.footer_lines = 0;
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(input));
  if (lines.extent() > 0) RETURN_IF_ERROR(lines.Restrict(before.extent(), lines.extent()));
  int64_t bytes = 0;
  for (std::deque<std::string> last; true;) {
    ASSIGN_OR_RETURN(const Line line, lines.Next());
    if (!line) return last;
    bytes += std::ssize(*line);
    RETURN_IF_ERROR(
        charge.GrowTo(bytes + BytesOf(std::ssize(last), 2 * sizeof(std::string)), kHoldingFooter));
    last.emplace_back(*line);
    if (std::ssize(last) <= count) continue;
    bytes -= std::ssize(last.front());
    last.pop_front();
  }
}

}  // namespace

absl::StatusOr<std::unique_ptr<ByteSource>> WithoutFooter(std::unique_ptr<ByteSource> text,
                                                          int64_t lines) {
  if (lines == 0) return text;
  MemoryAccount& memory = text->memory();
  if (!text->seekable())
    return std::make_unique<ByteSource>(std::make_unique<FooterDropper>(std::move(text), lines),
                                        memory);
  ASSIGN_OR_RETURN(const int64_t size, StartOfFooter(*text->file(), lines, memory));
  return std::make_unique<ByteSource>(std::make_shared<FilePrefix>(text->file(), size), memory);
}

absl::StatusOr<std::optional<Diagnostic>> CheckFooter(const InputFile& input) {
  if (input.pipe) return std::nullopt;
  MemoryCharge charge(*input.memory);
  ASSIGN_OR_RETURN(const std::deque<std::string> last, LastLines(input, charge));
  if (last.size() < 2) return std::nullopt;
  const WordCounts row = CountWords(last[0]), footer = CountWords(last[1]);
  if (row.numbers == 0 || footer.numbers != row.numbers || IsTotalLabel(footer.first) ||
      ParseNumber(footer.first).has_value() != ParseNumber(row.first).has_value())
    return std::nullopt;
  return Diagnose(
      "the footer begins with {}, which has the form of a row; if it is one, give a "
      "lower `skip_footer`",
      Quoted(AsUtf8(last[1])));
}

bool IsMostlyNumbers(std::string_view line) {
  const WordCounts counts = CountWords(line);
  return counts.numbers > 0 && 2 * counts.numbers >= counts.words;
}

}  // namespace lowrank
