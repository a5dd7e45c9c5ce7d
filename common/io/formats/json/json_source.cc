#include "common/io/formats/json/json_source.h"

#include <algorithm>

#include "common/base/words.h"

namespace lowrank {
namespace {

constexpr std::string_view kJsonSpace = " \t\r\n";

class JsonLines final : public JsonSource {
 public:
  explicit JsonLines(LineReader lines) : lines_(std::move(lines)) {}

  absl::StatusOr<Line> Next() override {
    while (true) {
      ASSIGN_OR_RETURN(const Line line, lines_.Next());
      if (!line || !Trimmed(*line).empty()) return line;
    }
  }
  absl::Status AtLine(const absl::Status& status, std::string_view column) const override {
    return lines_.AtLine(status, column);
  }
  int64_t position() const override { return lines_.position(); }
  int64_t bytes_read() const override { return lines_.bytes_read(); }
  int64_t estimated_size() const override { return lines_.estimated_size(); }
  LineReader* lines() override { return &lines_; }

 private:
  LineReader lines_;
};

// Cuts rows out by their brackets, so that memory follows one row and not the whole array.
class JsonStream final : public JsonSource {
 public:
  explicit JsonStream(std::unique_ptr<ByteSource> bytes) : bytes_(std::move(bytes)) {}

  absl::StatusOr<Line> Next() override {
    for (size_t skipped = std::exchange(row_bytes_, 0); true; skipped = 1) {
      ASSIGN_OR_RETURN(std::string_view ahead, bytes_->Peek(skipped + 1));
      line_ += std::ranges::count(ahead.substr(0, skipped), '\n');
      bytes_->Skip(skipped);
      ahead.remove_prefix(skipped);
      if (ahead.empty())
        return is_in_array_ ? absl::StatusOr<Line>(TruncatedError()) : std::nullopt;
      const char next = ahead[0];
      if (next == '{' || (next == '[' && is_in_array_)) {
        has_array_rows_ |= next == '[';
        return TakeRow();
      }
      // Each of several arrays of arrays may be one sample, such as an image.
      if (next == '[' && has_array_rows_) {
        return At(Place(), InvalidArgument("another array of arrays begins; keep each in a file of "
                                           "its own, or flatten it if it is one row"));
      }
      if (next == (is_in_array_ ? ']' : '[')) {
        is_in_array_ = !is_in_array_;
      } else if (kJsonSpace.find(next) == std::string_view::npos && next != ',') {
        return At(Place(), InvalidArgument("{} is not a JSON object or array; correct or remove it",
                                           Quoted(ahead.substr(0, ahead.find_first_of(",\r\n")))));
      }
    }
  }

  absl::Status AtLine(const absl::Status& status, std::string_view column) const override {
    return At(fmt::format("{}, row {}{}{}", Place(), rows_, column.empty() ? "" : ", ", column),
              status);
  }
  int64_t position() const override {
    return bytes_->position() + static_cast<int64_t>(row_bytes_);
  }
  int64_t bytes_read() const override { return bytes_->stored_position(); }
  int64_t estimated_size() const override { return bytes_->estimated_size(); }

 private:
  std::string Place() const { return fmt::format("line {}", line_); }

  absl::Status TruncatedError() const {
    return DataLoss("the file is truncated at line {}, where a bracket is open; copy it again",
                    line_);
  }

  absl::StatusOr<Line> TakeRow() {
    ++rows_;
    int64_t depth = 0;
    bool is_in_string = false;
    for (size_t at = 0; at < kMaxLineBytes;) {
      ASSIGN_OR_RETURN(const std::string_view ahead, bytes_->Peek(at + 1));
      if (ahead.size() <= at) return TruncatedError();
      for (; at < ahead.size(); ++at) {
        const char c = ahead[at];
        if (c == '"') is_in_string = !is_in_string;
        if (is_in_string) {
          at += c == '\\' ? 1 : 0;
        } else if (c == '[' || c == '{') {
          ++depth;
        } else if ((c == ']' || c == '}') && --depth == 0) {
          return ahead.substr(0, row_bytes_ = at + 1);
        }
      }
    }
    return AtLine(InvalidArgument("it is longer than {}", HumanBytes(kMaxLineBytes)), "");
  }

  const std::unique_ptr<ByteSource> bytes_;
  size_t row_bytes_ = 0;  // The last row is still in the buffer.
  int64_t line_ = 1;      // On which it starts.
  int64_t rows_ = 0;
  bool is_in_array_ = false;
  bool has_array_rows_ = false;
};

bool HasRowOnEachLine(std::string_view start) {
  start = Trimmed(start, kJsonSpace);
  if (start.starts_with('[')) return Trimmed(start.substr(1), kJsonSpace).find_first_of("[{]") != 0;
  return Trimmed(start.substr(0, start.find_first_of("\r\n"))) != "{";
}

}  // namespace

absl::StatusOr<std::unique_ptr<JsonSource>> JsonSource::Open(const InputFile& input) {
  constexpr size_t kStartBytes = 4096;
  ASSIGN_OR_RETURN(Text text, Text::Open(input));
  ASSIGN_OR_RETURN(const std::string_view start, text.bytes->Peek(kStartBytes));
  if (!HasRowOnEachLine(start.substr(0, kStartBytes)))
    return std::make_unique<JsonStream>(std::move(text.bytes));
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(input));
  return std::make_unique<JsonLines>(std::move(lines));
}

}  // namespace lowrank
