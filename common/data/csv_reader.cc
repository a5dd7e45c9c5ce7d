#include "common/data/csv_reader.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/data/csv_fields.h"
#include "common/data/line_reader.h"

namespace lowrank {
namespace {

using Fields = std::vector<std::string>;

bool IsBlank(std::string_view line) {
  return line.find_first_not_of(' ') == std::string_view::npos;
}

bool IsName(const std::string& field) { return !IsMissing(field) && !ParseNumber(field); }

// "0,1,2", which pandas writes as the header of an unnamed table, and which is also a fair row.
bool CountsFromZero(const Fields& fields) {
  for (size_t j = 0; j < fields.size(); ++j) {
    if (fields[j] != std::to_string(j)) return false;
  }
  return fields.size() > 1;
}

// Whether the first line holds names. A line that is part numbers might be a damaged row.
absl::StatusOr<bool> IsHeader(const Fields& fields) {
  const auto name = std::find_if(fields.begin(), fields.end(), IsName);
  if (name == fields.end()) return false;
  // "1,5" in a file of semicolons, or "12%", is a number that we cannot read and not a name.
  const auto numeric = [](const std::string& field) {
    return ParseNumber(field) ||
           (!IsMissing(field) &&
            field.find_first_not_of("0123456789+-.,%$' ") == std::string::npos);
  };
  if (std::none_of(fields.begin(), fields.end(), numeric)) return true;
  return InvalidArgument("column {}: {} is not a number; if this line is a header, give --header",
                         name - fields.begin() + 1, Quoted(*name));
}

class CsvReader final : public RowReader {
 public:
  explicit CsvReader(LineReader lines) : lines_(std::move(lines)) {}

  // Settles the delimiter, the header and the width from the first line.
  absl::Status Start(const CsvOptions& options) {
    ASSIGN_OR_RETURN(auto line, NextFilledLine());
    // numpy.savetxt writes its header as a comment.
    while (line && line->starts_with("# ") && options.header != true) {
      ASSIGN_OR_RETURN(line, NextFilledLine());
    }
    if (!line) {
      shape_.rows = 0;
      return absl::OkStatus();
    }
    shape_.extent = lines_.extent();
    shape_.estimated_rows = lines_.estimated_size() / std::ssize(*line);
    delimiter_ = options.delimiter.value_or(GuessDelimiter(*line));
    RETURN_IF_ERROR(lines_.OnThisLine(ReadFirstLine(*line, options.header)));
    return !options.delimiter && shape_.names.size() == 1 ? ReconsiderLoneName() : absl::OkStatus();
  }

  const FileShape& shape() const override { return shape_; }
  absl::Status Restrict(int64_t begin, int64_t end) override { return lines_.Restrict(begin, end); }
  int64_t bytes_read() const override { return lines_.bytes_read(); }

  absl::Status Next(int64_t max_rows, Batch& batch) override {
    constexpr int64_t kMostValues = int64_t{1} << 27;
    const int64_t cols = shape_.features;
    max_rows = std::clamp<int64_t>(kMostValues / std::max<int64_t>(cols, 1), 1, max_rows);
    batch.Reset(DType::kFloat64, max_rows, cols, rows_read_);
    int64_t rows = 0;
    for (; rows < max_rows; ++rows) {
      ASSIGN_OR_RETURN(const auto line, NextFilledLine());
      if (!line) break;
      const std::span<double> row(batch.values<double>() + rows * cols, cols);
      if (!ParsePlainRow(*line, delimiter_, row))
        RETURN_IF_ERROR(lines_.OnThisLine(ParseRow(*line, row)));
    }
    batch.Truncate(rows);
    rows_read_ += rows;
    return absl::OkStatus();
  }

 private:
  absl::StatusOr<std::optional<std::string_view>> NextFilledLine() {
    while (true) {
      ASSIGN_OR_RETURN(const auto line, lines_.Next());
      if (!line || !IsBlank(*line)) return line;
    }
  }

  absl::Status ReadFirstLine(std::string_view line, std::optional<bool> header) {
    ASSIGN_OR_RETURN(Fields fields, SplitFields(line, delimiter_));
    shape_.features = std::ssize(fields);
    if (!header) {
      ASSIGN_OR_RETURN(header, IsHeader(fields));
      if (CountsFromZero(fields)) {
        shape_.warnings.emplace_back(
            "the first line counts 0, 1, ... like a header from pandas, and was read as a row; "
            "give --header to leave it out, or --no-header to confirm it");
      }
    }
    if (!*header) {
      lines_.PutBack();
      return absl::OkStatus();
    }
    if (fields.size() > 1 && (fields[0].empty() || fields[0] == "Unnamed: 0")) {
      return InvalidArgument(
          "column 1 has no name, so it looks like a row index; write the file without it "
          "(index=False in pandas, row.names=FALSE in R), or name it to keep it");
    }
    shape_.names = std::move(fields);
    return absl::OkStatus();
  }

  // The header "x y" may name one column or two, which only the next line tells.
  absl::Status ReconsiderLoneName() {
    ASSIGN_OR_RETURN(const auto line, NextFilledLine());
    if (!line) return absl::OkStatus();
    lines_.PutBack();
    if (GuessDelimiter(*line) != kBlanks) return absl::OkStatus();
    delimiter_ = kBlanks;
    ASSIGN_OR_RETURN(shape_.names, SplitFields(shape_.names[0], delimiter_));
    shape_.features = std::ssize(shape_.names);
    return absl::OkStatus();
  }

  absl::Status ParseRow(std::string_view line, std::span<double> row) const {
    ASSIGN_OR_RETURN(const Fields fields, SplitFields(line, delimiter_));
    if (fields.size() != row.size()) {
      return InvalidArgument("found {} where the first line has {}; complete or remove the line",
                             Counted(std::ssize(fields), "field"), Grouped(std::ssize(row)));
    }
    for (size_t j = 0; j < row.size(); ++j) {
      const std::optional<double> value = ParseNumber(fields[j]);
      const std::string_view fault = value ? FaultOfValue(*value)
                                     : IsMissing(fields[j])
                                         ? "is a missing value; remove the row or fill in the value"
                                         : "is not a number; correct it, or remove the column";
      if (!fault.empty()) {
        const std::string name = shape_.names.empty() ? "" : " (" + Quoted(shape_.names[j]) + ")";
        return InvalidArgument("column {}{}: {} {}", j + 1, name, Quoted(fields[j]), fault);
      }
      row[j] = *value;
    }
    return absl::OkStatus();
  }

  LineReader lines_;
  char delimiter_ = ',';
  int64_t rows_read_ = 0;  // Of the range.
  FileShape shape_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RowReader>> OpenCsv(std::unique_ptr<ByteSource> source,
                                                   const CsvOptions& options) {
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(std::move(source)));
  auto reader = std::make_unique<CsvReader>(std::move(lines));
  RETURN_IF_ERROR(reader->Start(options));
  return reader;
}

}  // namespace lowrank
