#include "common/io/formats/text/csv_reader.h"

#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/compression/encodings.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/text/csv_columns.h"
#include "common/io/formats/text/decimal_marks.h"
#include "common/io/formats/text/plain_row.h"
#include "common/io/formats/text/record_starts.h"
#include "common/io/formats/text/survey.h"

namespace lowrank {
namespace {

class CsvReader final : public RowReader {
 public:
  CsvReader(LineReader lines, const TextHead& head, CsvColumns columns, FileShape shape,
            const v1::InputOptions& options)
      : lines_(std::move(lines)),
        dialect_(head.dialect),
        repeatable_(head.repeatable),
        columns_(std::move(columns)),
        shape_(std::move(shape)),
        gaps_(MissingPolicyOf(options)),
        every_line_(options.every_line()),
        row_(shape_.features + 1) {
    dialect_.decimal = shape_.layout.decimal() == v1::DECIMAL_COMMA ? ',' : '.';
  }

  const FileShape& shape() const override { return shape_; }
  std::span<const std::string> kept() const override { return kept_; }
  ReadStats TakeReadStats() override { return std::exchange(tally_, {}); }
  int64_t bytes_read() const override { return lines_.bytes_read(); }

  absl::Status Restrict(int64_t begin, int64_t end) override {
    rows_read_ = 0;
    const auto& starts = shape_.layout.record_starts();
    if (starts.empty()) return lines_.Restrict(begin, end);
    return lines_.Restrict(NextStart(starts, begin, shape_.extent),
                           NextStart(starts, end, shape_.extent));
  }

  absl::Status Next(int64_t max_rows, Batch& batch) override {
    const int64_t cols = shape_.features;
    max_rows = std::clamp<int64_t>(kMaxFeatures / std::max<int64_t>(cols, 1), 1, max_rows);
    batch.Reset(DType::kFloat64, cols == 0 ? 0 : max_rows, cols, rows_read_);
    double* weights = columns_.has_weight ? batch.AddWeights() : nullptr;
    kept_.clear();
    int64_t rows = 0;
    while (rows < batch.rows()) {
      ASSIGN_OR_RETURN(const Line line, lines_.Next());
      if (!line) break;
      double* out = batch.values<double>() + rows * cols;
      double* parsed = weights == nullptr ? out : row_.data();
      if (NeedsCare(*line) || !ParsePlainRow(*line, dialect_, columns_.slots, parsed)) {
        ASSIGN_OR_RETURN(const bool is_row, ParseWithCare(*line, parsed));
        if (!is_row) continue;
      }
      if (weights != nullptr) {
        std::copy_n(parsed, cols, out);
        weights[rows] = parsed[cols];
      }
      ++rows;
    }
    batch.Truncate(rows);
    rows_read_ += rows;
    return absl::OkStatus();
  }

 private:
  static bool CallsItselfATotal(std::string_view field) {
    const std::string word = Lowered(Trimmed(field, " :"));
    return word == "total" || word == "totals" || word == "grand total" || word == "subtotal" ||
           word == "sum" || word == "all";
  }

  // For lines that ParsePlainRow could take for a row when they are not, or not just that.
  bool NeedsCare(std::string_view line) const {
    if (line.empty() || line[0] == '#' || !columns_.kept.empty() || !columns_.blanks.empty())
      return true;
    if (std::ranges::any_of(repeatable_,
                            [&](const Record& above) { return line.ends_with(above.text); }))
      return true;
    return columns_.slots[0] == kUnread &&
           CallsItselfATotal(Trimmed(line.substr(0, line.find(dialect_.delimiter)), "\""));
  }

  // False for a line that is no row.
  absl::StatusOr<bool> ParseWithCare(std::string_view line, double* out) {
    // Files that were joined with `cat` keep their marks and headers.
    if (line.starts_with(kByteOrderMark)) line.remove_prefix(kByteOrderMark.size());
    if (IsBlankLine(line)) return false;
    if (!every_line_ && IsComment(line)) {
      tally_.set_comments(tally_.comments() + 1);
      if (HasFormOfRow(line)) tally_.set_rowlike_comments(tally_.rowlike_comments() + 1);
      return false;
    }
    const size_t first_line_bytes = line.size();
    ASSIGN_OR_RETURN(const std::string_view record, ReadRecord(lines_, line, dialect_, fields_));
    if (record.size() > first_line_bytes && IsAllRows(record))
      tally_.set_rowlike_quotes(tally_.rowlike_quotes() + 1);
    if (IsHeader()) {
      tally_.set_repeated_headers(tally_.repeated_headers() + 1);
      return false;
    }
    if (AllEmpty(fields_)) {
      if (!every_line_ && (gaps_ == MissingPolicy::kRefused || !FitsWidth())) {
        tally_.set_empty_rows(tally_.empty_rows() + 1);
        return false;
      }
      tally_.set_all_missing_rows(tally_.all_missing_rows() + 1);
    }
    RETURN_IF_ERROR(lines_.OnThisLine(ParseFields(out)));
    if (columns_.slots[0] == kUnread && CallsItselfATotal(fields_[0]))
      tally_.set_total_rows(tally_.total_rows() + 1);
    for (const int64_t column : columns_.kept) kept_.push_back(AsUtf8(fields_[column]));
    return true;
  }

  bool IsComment(std::string_view line) {
    if (IsDecoration(line)) return true;
    if (!MayBeComment(line)) return false;
    if (Trimmed(line).starts_with("# ") || !SplitFields(line, dialect_, fields_) || !FitsWidth())
      return true;
    // A spreadsheet writes ##### for a number that is too wide.
    const bool is_overflow =
        fields_[0].size() > 2 && Trimmed(fields_[0], "#").empty() && HasFormOfRow(line);
    return columns_.slots[0] != kUnread && !is_overflow;
  }

  // Whether, without regard to quotes, it has numbers where a row has them after its first field.
  bool HasFormOfRow(std::string_view line) const {
    Fields fields;
    SplitFields(line, {.delimiter = dialect_.delimiter, .has_quotes = false}, fields);
    if (std::ssize(fields) != columns_.schema.width) return false;
    std::vector<Cell> cells;
    for (size_t j = 1; j < fields.size(); ++j) {
      if (columns_.slots[j] != kUnread) cells.push_back(KindOfCell(fields[j]));
    }
    if (columns_.slots[0] != kUnread && KindOfCell(fields[0]) == Cell::kNumber)
      cells.push_back(Cell::kNumber);
    return std::ranges::count(cells, Cell::kNumber) > 0 &&
           std::ranges::count(cells, Cell::kText) == 0;
  }

  bool IsAllRows(std::string_view record) const {
    for (size_t end = 0; !record.empty(); record = Trimmed(record.substr(end), "\r\n")) {
      end = std::min(record.size(), record.find_first_of("\r\n"));
      if (!HasFormOfRow(record.substr(0, end))) return false;
    }
    return true;
  }

  bool IsHeader() const {
    return std::ranges::any_of(repeatable_, [&](const Record& above) {
      return std::ranges::equal(fields_, above.fields, {},
                                [](const std::string& field) { return AsUtf8(Trimmed(field)); });
    });
  }

  // Separators may trail.
  bool FitsWidth() const {
    const auto width = static_cast<size_t>(columns_.schema.width);
    return fields_.size() >= width &&
           std::all_of(fields_.begin() + columns_.schema.width, fields_.end(),
                       [](const std::string& field) { return field.empty(); });
  }

  absl::Status ParseFields(double* out) const {
    if (!FitsWidth()) {
      const bool may_be_one_column =
          dialect_.delimiter == ',' && columns_.schema.width <= 2 && fields_.size() <= 2;
      return InvalidArgument(
          "found {} where the table has {}; correct or remove the line{}",
          Counted(std::ssize(fields_), "field"), Grouped(columns_.schema.width),
          may_be_one_column ? ", or give --decimal comma if this is one column" : "");
    }
    for (const int64_t column : columns_.blanks) {
      if (fields_[column].empty()) continue;
      return InvalidArgument(
          "{}: it was left out as empty in the first rows, but has {}; give --columns or --exclude",
          columns_.schema.Mention(column), Quoted(fields_[column]));
    }
    for (int64_t j = 0; j < columns_.schema.width; ++j) {
      if (columns_.slots[j] == kUnread) continue;
      const std::string_view field = Trimmed(fields_[j]);
      std::string_view fault = ParseField(field, out[columns_.slots[j]]);
      if (fault.empty()) continue;
      const auto is_number = [](const std::string& other) {
        return KindOfCell(other) == Cell::kNumber;
      };
      if (KindOfCell(field) == Cell::kText && shape_.features > 1 &&
          std::ranges::none_of(fields_, is_number))
        fault =
            "is not a number, nor is anything on the line; correct or remove the line, or split "
            "the file if another table starts there";
      return InvalidArgument("{}: {} {}", columns_.schema.Mention(j), Quoted(AsUtf8(field)), fault);
    }
    return absl::OkStatus();
  }

  // Returns the fault, if there is one.
  std::string_view ParseField(std::string_view field, double& value) const {
    const std::optional<double> number = ParseSpelled(field, dialect_.decimal);
    value = number.value_or(NAN);
    if (!number && !IsMissing(field)) {
      if (KindOfCell(field) == Cell::kText)
        return "is not a number; correct it, or leave the column out with --exclude";
      return shape_.layout.decimal() == v1::DECIMAL_UNSPECIFIED
                 ? "has a decimal comma, which the first lines did not show; give --decimal comma"
                 : "has another decimal mark than the numbers before it; correct it, or give "
                   "--decimal";
    }
    if (std::isnan(value) && gaps_ == MissingPolicy::kAllowed) return {};
    if (!number) return "is a missing value; fill it in, or see --missing";
    if (shape_.layout.decimal() == v1::DECIMAL_UNSPECIFIED &&
        field.find(',') != std::string_view::npos && HasTwoReadings(field))
      return "could have a decimal mark or grouped digits; give --decimal point or --decimal comma";
    if (std::isnan(value)) return "is not a finite number; fill it in, or see --missing";
    return FaultOfValue(value);
  }

  LineReader lines_;
  Dialect dialect_;
  const std::vector<Record> repeatable_;
  const CsvColumns columns_;
  const FileShape shape_;
  const MissingPolicy gaps_;
  const bool every_line_;
  Fields fields_;
  std::vector<double> row_;  // With its weight.
  std::vector<std::string> kept_;
  int64_t rows_read_ = 0;  // Of the range.
  ReadStats tally_;
};

}  // namespace

OpenedReader OpenCsv(const InputFile& input, const ReadRequest& request) {
  const v1::InputOptions& options = request.options;
  ASSIGN_OR_RETURN(const TextHead head, TextHead::Read(input, options));
  ASSIGN_OR_RETURN(LineReader lines, OpenBody(input, head));
  FileShape shape;
  CsvColumns columns;
  if (head.width == 0) {
    shape.rows = 0;
  } else {
    ASSIGN_OR_RETURN(columns, CsvColumns::Choose(head, request, shape));
    ASSIGN_OR_RETURN(shape.layout, request.layout
                                       ? *request.layout
                                       : SurveyText(input, head, columns.slots, options.decimal(),
                                                    request.for_splits, shape.warnings));
    if (shape.layout.decimal() == v1::DECIMAL_COMMA) shape.findings[0] += " and decimal commas";
    shape.extent = lines.extent();
    shape.unit = FileShape::Unit::kBytes;
    int64_t sampled_bytes = 1;
    for (const Record& row : head.rows) sampled_bytes += std::ssize(row.text) + 1;
    shape.estimated_rows =
        lines.estimated_size() /
        std::max<int64_t>(1, sampled_bytes / std::max<int64_t>(1, std::ssize(head.rows)));
  }
  return std::make_unique<CsvReader>(std::move(lines), head, std::move(columns), std::move(shape),
                                     options);
}

}  // namespace lowrank
