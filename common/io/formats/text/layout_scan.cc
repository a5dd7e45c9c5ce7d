#include <algorithm>
#include <vector>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/formats/readers.h"
#include "common/io/formats/text/fields.h"
#include "common/io/formats/text/head.h"

namespace lowrank {
namespace {

// What the numbers of a file show of its decimal mark.
class DecimalMarkDetector {
 public:
  explicit DecimalMarkDetector(size_t width) : has_point_(width), has_whole_(width) {}

  void Add(int64_t column, std::string_view field) {
    if (field.find_first_of(".,") == std::string_view::npos) {
      if (field.size() <= 3 && ParseInteger(field)) has_whole_[column] = true;
      return;
    }
    const bool fits_point = ParseFormattedNumber(field, '.').has_value(),
               fits_comma = ParseFormattedNumber(field, ',').has_value();
    if (fits_point != fits_comma) ++(fits_point ? points_ : commas_);
    if (!fits_point || !fits_comma) return;
    const bool has_point = field.find('.') != std::string_view::npos;
    if (has_point) has_point_[column] = true;
    if (std::string& first = has_point ? with_point_ : with_comma_; first.empty()) first = field;
  }

  bool is_decisive() const { return points_ + commas_ > 0; }

  // Unspecified if no number has either mark. May add a warning.
  absl::StatusOr<v1::Decimal> Conclude(char delimiter, std::vector<Diagnostic>& warnings) const {
    if (is_decisive()) return commas_ > points_ ? v1::DECIMAL_COMMA : v1::DECIMAL_POINT;
    const std::string& example = with_comma_.empty() ? with_point_ : with_comma_;
    if (example.empty()) return delimiter == ',' ? v1::DECIMAL_POINT : v1::DECIMAL_UNSPECIFIED;
    // Semicolons are the delimiter of countries that write decimal commas.
    if (delimiter == ';' || (!with_comma_.empty() && delimiter != ',')) {
      return InvalidArgument(
          "{} could have a decimal mark or grouped digits, and no number settles that; give "
          "`decimal=point` or `decimal=comma`",
          Quoted(example));
    }
    bool may_be_grouped = false;
    for (size_t j = 0; j < has_point_.size() && delimiter != ','; ++j)
      may_be_grouped |= has_point_[j] && has_whole_[j];
    if (may_be_grouped || !with_comma_.empty()) {
      warnings.push_back(
          Diagnose("{} was read as {}, though no number settles the decimal mark; `decimal` does",
                   Quoted(example), *ParseFormattedNumber(example, '.')));
    }
    return v1::DECIMAL_POINT;
  }

 private:
  int64_t points_ = 0;
  int64_t commas_ = 0;
  // The first fields with two readings.
  std::string with_point_;
  std::string with_comma_;
  // By column. Grouped whole numbers would have small ones among them.
  std::vector<bool> has_point_;
  std::vector<bool> has_whole_;
};

}  // namespace

bool IsAmbiguousNumber(std::string_view field) {
  if (field.find_first_of(".,") == std::string_view::npos) return false;
  const std::optional<double> point = ParseFormattedNumber(field, '.'),
                              comma = ParseFormattedNumber(field, ',');
  return point && comma && *point != *comma;
}

absl::StatusOr<v1::FileLayout> ScanLayout(const InputFile& input, const TextHead& head,
                                          const CsvColumns& columns, v1::Decimal decimal,
                                          bool for_splits, std::vector<Diagnostic>& warnings) {
  std::vector<int32_t> slots = columns.slots;
  for (const auto& [column, width] : columns.vector_widths) slots[column] = kUnread;
  const int64_t others = std::ranges::count(slots, kUnread);
  DecimalMarkDetector detector(slots.size());
  const auto add_evidence = [&](const Fields& fields) {
    for (size_t j = 0; j < std::min(fields.size(), slots.size()); ++j) {
      if (slots[j] != kUnread) detector.Add(static_cast<int64_t>(j), Trimmed(fields[j]));
    }
  };
  for (const Record& row : head.rows) add_evidence(row.fields);

  // Between commas, only a quoted number can have a decimal comma.
  const bool is_comma_delimited = head.dialect.delimiter == ',';
  const bool has_quotes = std::ranges::any_of(
      head.rows, [](const Record& row) { return row.text.find('"') != std::string::npos; });
  const bool needs_decimal = decimal == v1::DECIMAL_UNSPECIFIED && !head.has_all_rows &&
                             !input.pipe && (!is_comma_delimited || has_quotes) &&
                             others < std::ssize(slots);
  ASSIGN_OR_RETURN(LineReader lines, OpenBody(input, head));
  // No number holds a line break.
  const bool seeks_starts =
      for_splits && lines.extent() > 0 && head.dialect.has_quotes && others > 0;

  v1::FileLayout layout;
  bool has_breaks = false;
  Fields fields;
  while (seeks_starts || (needs_decimal && !detector.is_decisive())) {
    if (seeks_starts) AddRecordStart(lines.position(), lines.extent(), layout);
    ASSIGN_OR_RETURN(const Line line, lines.Next());
    if (!line) break;
    const auto has = [&](char c) { return line->find(c) != std::string_view::npos; };
    const bool may_show_decimal =
        needs_decimal && !detector.is_decisive() && (has('.') || (!is_comma_delimited && has(',')));
    if (line->starts_with("# ") || !(may_show_decimal || has('"'))) continue;
    const size_t first_line_bytes = line->size();
    ASSIGN_OR_RETURN(const std::string_view record, ReadRecord(lines, *line, head.dialect, fields));
    has_breaks |= record.size() > first_line_bytes;
    if (needs_decimal && !detector.is_decisive() && !MayBeComment(record)) add_evidence(fields);
  }

  if (decimal == v1::DECIMAL_UNSPECIFIED) {
    ASSIGN_OR_RETURN(decimal, detector.Conclude(head.dialect.delimiter, warnings));
  }
  layout.set_decimal(decimal);
  if (!has_breaks) layout.clear_record_starts();
  return layout;
}

}  // namespace lowrank
