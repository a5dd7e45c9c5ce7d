#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/compression/decoders.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/readers.h"
#include "common/io/formats/text/fields.h"
#include "common/io/formats/text/head.h"
#include "common/io/formats/text/later_headers.h"
#include "common/io/formats/text/text_vector.h"

namespace lowrank {
namespace {

class CsvReader final : public RowReader {
 public:
  CsvReader(LineReader lines, const TextHead& head, CsvColumns columns, FileShape shape,
            const v1::InputOptions& options, MemoryCharge charge)
      : RowReader(std::move(shape)),
        charge_(std::move(charge)),
        lines_(std::move(lines)),
        dialect_(head.dialect),
        later_headers_(head, columns, shape_.features),
        header_may_be_row_(head.header_may_be_row),
        columns_(std::move(columns)),
        missing_policy_(MissingPolicyOf(options)),
        na_values_(options),
        vectors_(na_values_),
        every_line_(options.every_line()),
        row_(shape_.features + 1) {
    dialect_.decimal = shape_.layout.decimal() == v1::DECIMAL_COMMA ? ',' : '.';
  }

  int64_t bytes_read() const override { return lines_.bytes_read(); }

  absl::Status Next(int64_t max_rows, Batch& batch) override {
    const int64_t cols = shape_.features;
    max_rows = std::clamp<int64_t>(kMaxFeatures / std::max<int64_t>(cols, 1), 1, max_rows);
    batch.Reset(DType::kFloat64, cols == 0 ? 0 : max_rows, cols, rows_read_);
    double* weights = columns_.has_weight ? batch.AddWeights() : nullptr;
    ClearKept();
    int64_t rows = 0;
    while (rows < batch.rows()) {
      ASSIGN_OR_RETURN(const Line line, lines_.Next());
      if (!line) break;
      double* out = batch.values<double>() + rows * cols;
      double* parsed = weights == nullptr ? out : row_.data();
      if (NeedsSlowPath(*line) || !ParsePlainRow(*line, dialect_, columns_.slots, parsed)) {
        ASSIGN_OR_RETURN(const bool is_row, ParseSlowly(*line, parsed));
        if (!is_row) continue;
      }
      if (later_headers_.ResemblesHeader(std::span(parsed, cols)))
        stats_.set_headerlike_rows(stats_.headerlike_rows() + 1);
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

 protected:
  absl::Status Seek(int64_t begin, int64_t end) override {
    if (shape_.layout.record_starts().empty()) return lines_.Restrict(begin, end);
    return lines_.Restrict(NextRecordStart(shape_, begin), NextRecordStart(shape_, end));
  }

 private:
  // For lines that ParsePlainRow could take for a row when they are not, or not just that.
  bool NeedsSlowPath(std::string_view line) const {
    if (line.empty() || line[0] == '#' || !columns_.kept.empty() || !columns_.blanks.empty() ||
        !columns_.vector_widths.empty())
      return true;
    if (later_headers_.MayRepeat(line)) return true;
    return columns_.slots[0] == kUnread &&
           IsTotalLabel(Trimmed(line.substr(0, line.find(dialect_.delimiter)), "\""));
  }

  // False for a line that is not a row.
  absl::StatusOr<bool> ParseSlowly(std::string_view line, double* out) {
    // Files that were joined with `cat` keep their marks and headers.
    if (line.starts_with(kByteOrderMark)) line.remove_prefix(kByteOrderMark.size());
    if (IsBlankLine(line)) return false;
    if (MayBeComment(line) || IsDecoration(line)) RETURN_IF_ERROR(ChargeSecondLook(line));
    if (!every_line_ && IsComment(line)) {
      if (later_headers_.NamesOtherColumns(line)) {
        return lines_.AtLine(
            InvalidArgument("{} names other columns than the header; split the file above it",
                            Quoted(AsUtf8(line))));
      }
      stats_.set_comments(stats_.comments() + 1);
      if (HasFormOfRow(line)) stats_.set_rowlike_comments(stats_.rowlike_comments() + 1);
      return false;
    }
    const size_t first_line_bytes = line.size();
    ASSIGN_OR_RETURN(const std::string_view record, ReadRecord(lines_, line, dialect_, fields_));
    if (record.size() > first_line_bytes) {
      RETURN_IF_ERROR(ChargeSecondLook(record));
      if (IsAllRows(record)) stats_.set_rowlike_quotes(stats_.rowlike_quotes() + 1);
    }
    const bool is_header = later_headers_.IsRepeat(fields_);
    if (is_header && header_may_be_row_) {
      stats_.set_headerlike_rows(stats_.headerlike_rows() + 1);
    } else if (is_header) {
      stats_.set_repeated_headers(stats_.repeated_headers() + 1);
      return false;
    }
    if (AllEmpty(fields_)) {
      if (!every_line_ && (missing_policy_ == MissingPolicy::kRefused || !FitsWidth())) {
        stats_.set_empty_rows(stats_.empty_rows() + 1);
        return false;
      }
      stats_.set_all_missing_rows(stats_.all_missing_rows() + 1);
    }
    if (absl::Status parsed = ParseFields(out); !parsed.ok()) {
      if (every_line_ || record.size() > first_line_bytes) return parsed;
      return lines_.OfferFooter(parsed, [&](std::string_view each) { return MayBeRow(each); });
    }
    if (columns_.slots[0] == kUnread && IsTotalLabel(fields_[0]))
      stats_.set_total_rows(stats_.total_rows() + 1);
    for (const int64_t column : columns_.kept) RETURN_IF_ERROR(Keep(AsUtf8(fields_[column])));
    return true;
  }

  // For a test that splits the text again, beside fields_.
  absl::Status ChargeSecondLook(std::string_view text) {
    return lines_.ChargeParsing(2 * FieldsBytes(text, dialect_.delimiter));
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

  // Whether it is a row, even a damaged one, and not a remark.
  bool MayBeRow(std::string_view line) {
    if (!ChargeSecondLook(line).ok()) return true;
    Fields fields;
    SplitFields(line, dialect_, fields);
    std::vector<Cell> cells;
    for (const std::string& field : fields)
      cells.push_back(vectors_.Measure(field) ? Cell::kNumber : KindOfCell(field));
    if (std::ranges::count(cells, Cell::kNumber) == 0) return false;
    if (std::ranges::count(cells, Cell::kText) == 0) return true;
    return std::ssize(cells) == columns_.schema.width &&
           (columns_.slots[0] == kUnread || cells[0] != Cell::kText);
  }

  bool IsAllRows(std::string_view record) const {
    for (size_t end = 0; !record.empty(); record = Trimmed(record.substr(end), "\r\n")) {
      end = std::min(record.size(), record.find_first_of("\r\n"));
      if (!HasFormOfRow(record.substr(0, end))) return false;
    }
    return true;
  }

  // Separators may trail.
  bool FitsWidth() const {
    const auto width = static_cast<size_t>(columns_.schema.width);
    return fields_.size() >= width &&
           std::all_of(fields_.begin() + columns_.schema.width, fields_.end(),
                       [](const std::string& field) { return field.empty(); });
  }

  absl::Status ParseFields(double* out) {
    if (!FitsWidth()) {
      const bool may_be_one_column =
          dialect_.delimiter == ',' && columns_.schema.width <= 2 && fields_.size() <= 2;
      const Diagnostic error =
          Diagnose("found {} where the table has {}; correct or remove the line",
                   Counted(std::ssize(fields_), "field"), Grouped(columns_.schema.width));
      return lines_.AtLine(
          may_be_one_column
              ? InvalidArgument("{}; give `decimal=comma` if this is one column", error)
              : InvalidArgument("{}", error));
    }
    for (const int64_t column : columns_.blanks) {
      if (fields_[column].empty()) continue;
      return lines_.AtLine(
          InvalidArgument(
              "it was left out as empty in the first rows, but has {}; give `columns` or `exclude`",
              Quoted(fields_[column])),
          columns_.schema.Mention(column));
    }
    for (int64_t j = 0; j < columns_.schema.width; ++j) {
      if (columns_.slots[j] == kUnread) continue;
      const std::string_view field = Trimmed(fields_[j]);
      const auto vector = columns_.vector_widths.find(j);
      if (const std::optional<Diagnostic> error =
              vector == columns_.vector_widths.end()
                  ? ParseField(field, out[columns_.slots[j]])
                  : ParseVector(field, std::span(out + columns_.slots[j], vector->second)))
        return lines_.AtLine(InvalidArgument("{} {}", Quoted(AsUtf8(field)), *error),
                             columns_.schema.Mention(j));
    }
    return absl::OkStatus();
  }

  // These two return what is wrong with the field, if anything is.
  std::optional<Diagnostic> ParseVector(std::string_view field, std::span<double> values) {
    const std::optional<Diagnostic> error = vectors_.Parse(field, values);
    return error ? error : DiagnoseValues(values, missing_policy_);
  }

  std::optional<Diagnostic> ParseField(std::string_view field, double& value) const {
    const bool is_marked = na_values_.Has(field);
    const std::optional<double> number =
        is_marked ? std::nullopt : ParseFormattedNumber(field, dialect_.decimal);
    value = number.value_or(NAN);
    if (!number && !is_marked && !IsMissing(field)) return DiagnoseNonNumber(field);
    if (std::isnan(value) && missing_policy_ == MissingPolicy::kAllowed) return std::nullopt;
    if (!number) return DiagnoseMissingValue();
    if (shape_.layout.decimal() == v1::DECIMAL_UNSPECIFIED &&
        field.find(',') != std::string_view::npos && IsAmbiguousNumber(field))
      return Diagnose(
          "could have a decimal mark or grouped digits; give `decimal=point` or `decimal=comma`");
    if (FaultOfValue(value).empty()) return std::nullopt;
    return DiagnoseBadValue(value);
  }

  Diagnostic DiagnoseNonNumber(std::string_view field) const {
    if (TextVectorParser(na_values_).Measure(field) > 1) return DiagnoseLateVector();
    if (KindOfCell(field) != Cell::kText) {
      return shape_.layout.decimal() == v1::DECIMAL_UNSPECIFIED
                 ? Diagnose(
                       "has a decimal comma, which the first lines did not show; give "
                       "`decimal=comma`")
                 : Diagnose(
                       "has another decimal mark than the numbers before it; correct it, or give "
                       "`decimal`");
    }
    if (shape_.features == 1 || std::ranges::count(fields_, Cell::kNumber, KindOfCell) > 0) {
      return na_values_.Offer(
          columns_.can_exclude
              ? Diagnose("is not a number; correct it, or leave the column out with `exclude`")
              : Diagnose("is not a number; correct it"),
          field);
    }
    const Diagnostic error = Diagnose(
        "is not a number, nor is anything on the line; correct or remove the line, or split the "
        "file if another table starts there");
    return std::ranges::count(fields_, field) > 1 ? na_values_.Offer(error, field) : error;
  }

  const MemoryCharge charge_;
  LineReader lines_;
  Dialect dialect_;
  const LaterHeaders later_headers_;
  const bool header_may_be_row_;
  const CsvColumns columns_;
  const MissingPolicy missing_policy_;
  const NaValues na_values_;
  TextVectorParser vectors_;
  const bool every_line_;
  Fields fields_;
  std::vector<double> row_;  // With its weight.
};

absl::StatusOr<bool> IsHeaderAlone(const InputFile& input, const TextHead& head) {
  if (!head.has_all_rows || !head.rows.empty()) return false;
  ASSIGN_OR_RETURN(LineReader lines, OpenBody(input, head));
  ASSIGN_OR_RETURN(const Line line, lines.Next());
  return !line;
}

}  // namespace

OpenedReader OpenCsv(const InputFile& input, const ReadRequest& request) {
  const v1::InputOptions& options = request.options;
  ASSIGN_OR_RETURN(TextHead head, TextHead::Read(input, options));
  if (head.width == 0) return MakeEmptyTable(request, /*is_well_formed=*/false);
  ASSIGN_OR_RETURN(LineReader lines, OpenBody(input, head));
  // A header alone does not show which columns hold vectors.
  ASSIGN_OR_RETURN(const bool has_no_rows, IsHeaderAlone(input, head));
  if (has_no_rows && !options.vector_columns().empty()) return MakeEmptyTable(request);
  FileShape shape;
  if (has_no_rows) shape.rows = 0;
  ASSIGN_OR_RETURN(CsvColumns columns, CsvColumns::Choose(head, request, shape));
  ASSIGN_OR_RETURN(shape.layout, request.layout
                                     ? *request.layout
                                     : ScanLayout(input, head, columns, options.decimal(),
                                                  request.for_splits, shape.warnings));
  if (shape.layout.decimal() == v1::DECIMAL_COMMA) shape.notes[0] += " and decimal commas";
  shape.extent = lines.extent();
  shape.unit = FileShape::Unit::kBytes;
  int64_t sampled_bytes = 1;
  for (const Record& row : head.rows) sampled_bytes += std::ssize(row.text) + 1;
  shape.estimated_rows =
      lines.estimated_size() /
      std::max<int64_t>(1, sampled_bytes / std::max<int64_t>(1, std::ssize(head.rows)));
  return std::make_unique<CsvReader>(std::move(lines), head, std::move(columns), std::move(shape),
                                     options, head.charge.Split(ReaderBytes(head)));
}

}  // namespace lowrank
