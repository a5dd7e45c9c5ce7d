#include "common/io/formats/text/survey.h"

#include <algorithm>

#include "common/base/words.h"
#include "common/io/formats/text/decimal_marks.h"
#include "common/io/formats/text/plain_row.h"
#include "common/io/formats/text/record_starts.h"

namespace lowrank {

absl::StatusOr<v1::FileLayout> SurveyText(const InputFile& input, const TextHead& head,
                                          std::span<const int32_t> slots, v1::Decimal decimal,
                                          bool for_splits, std::vector<std::string>& warnings) {
  DecimalEvidence evidence;
  const auto weigh = [&](const Fields& fields) {
    for (size_t j = 0; j < std::min(fields.size(), slots.size()); ++j) {
      if (slots[j] != kUnread) evidence.Add(static_cast<int64_t>(j), Trimmed(fields[j]));
    }
  };
  for (const Record& row : head.rows) weigh(row.fields);

  // Between commas, only a quoted number can have a decimal comma.
  const bool is_comma_delimited = head.dialect.delimiter == ',';
  const bool has_quotes = std::ranges::any_of(
      head.rows, [](const Record& row) { return row.text.find('"') != std::string::npos; });
  const bool can_learn = decimal == v1::DECIMAL_UNSPECIFIED && !head.has_all_rows && !input.pipe &&
                         (!is_comma_delimited || has_quotes);
  ASSIGN_OR_RETURN(LineReader lines, OpenBody(input, head));
  // No number holds a line break.
  const bool seeks_starts = for_splits && lines.extent() > 0 && head.dialect.has_quotes &&
                            std::ranges::count(slots, kUnread) > 0;

  RecordStarts starts(lines.extent());
  bool has_breaks = false;
  Fields fields;
  while (seeks_starts || (can_learn && !evidence.is_decisive())) {
    starts.Note(lines.position());
    ASSIGN_OR_RETURN(const Line line, lines.Next());
    if (!line) break;
    const auto has = [&](char c) { return line->find(c) != std::string_view::npos; };
    const bool may_teach =
        can_learn && !evidence.is_decisive() && (has('.') || (!is_comma_delimited && has(',')));
    if (line->starts_with("# ") || !(may_teach || has('"'))) continue;
    const size_t first_line_bytes = line->size();
    ASSIGN_OR_RETURN(const std::string_view record, ReadRecord(lines, *line, head.dialect, fields));
    has_breaks |= record.size() > first_line_bytes;
    if (can_learn && !evidence.is_decisive() && !MayBeComment(record)) weigh(fields);
  }

  v1::FileLayout layout;
  if (decimal == v1::DECIMAL_UNSPECIFIED) {
    ASSIGN_OR_RETURN(decimal, evidence.Conclude(head.dialect.delimiter, warnings));
  }
  layout.set_decimal(decimal);
  if (seeks_starts && has_breaks)
    layout.mutable_record_starts()->Assign(starts.offsets().begin(), starts.offsets().end());
  return layout;
}

}  // namespace lowrank
