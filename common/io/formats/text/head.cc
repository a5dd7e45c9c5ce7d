#include "common/io/formats/text/head.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/formats/text/head_finder.h"
#include "common/io/formats/text/header_levels.h"

namespace lowrank {
namespace {

// numpy.savetxt writes its header as a comment.
std::optional<Record> CommentedHeader(const Record& comment, const Dialect& dialect,
                                      int64_t width) {
  if (!MayBeComment(comment.text)) return std::nullopt;
  const TextSample line{comment.line, {std::string(Trimmed(comment.text, "# "))}, {}, true};
  std::vector<Record> records = RecordsOf(line, dialect);
  if (records.empty() || width < 2 || records[0].width() != width ||
      records[0].Count(Cell::kNumber) > 0)
    return std::nullopt;
  return records[0];
}

void ResolveColumns(int64_t typical_width, TextHead& head) {
  const auto is_empty = [&](int64_t j) {
    return std::ranges::all_of(
        head.rows, [&](const Record& row) { return j >= row.width() || row.fields[j].empty(); });
  };
  head.width = typical_width;
  if (head.header) {
    if (head.dialect.delimiter == kBlanks && std::ssize(head.names) > typical_width)
      head.names = NamesWithBlanks(*head.header, typical_width);
    // R's write.table gives the row names no field in the header.
    const bool has_row_names = !head.rows.empty() && (head.rows[0].text.starts_with('"') ||
                                                      head.rows[0].cells[0] == Cell::kText ||
                                                      FirstColumnRises(head.rows, 1));
    if (std::ssize(head.names) == typical_width - 1 && !is_empty(typical_width - 1) &&
        has_row_names)
      head.names.insert(head.names.begin(), "");
    // What does not come to one name a column is a title.
    if (head.dialect.delimiter == kBlanks && std::ssize(head.names) != typical_width &&
        !head.rows.empty()) {
      head.names.clear();
      head.header.reset();
      ++head.title_lines;
    } else {
      head.width = std::ssize(head.names);
    }
  }
  const auto is_blank = [&](int64_t j) {
    return (!head.header || head.names[j].empty()) && is_empty(j);
  };
  while (head.width > 1 && is_blank(head.width - 1)) --head.width;
  for (int64_t j = 0; j < head.width - 1; ++j) {
    if (is_blank(j) && !head.rows.empty()) head.blank_columns.push_back(j);
  }
  if (!head.header) return;
  for (int64_t j = 0;
       j < head.width - 1 && head.names[j].empty() && (head.rows.empty() || !is_empty(j)); ++j)
    head.indexes.push_back(j);
  head.names.resize(head.width);
}

// If the levels of its columns have names, pandas writes those above its index, which so seems to
// have a name of its own. `above` are the records above the rows.
void FindLevelIndex(std::span<const Record> above, bool has_joined_levels, TextHead& head) {
  const auto names_first_column = [&](const Record& record) {
    return record.width() >= head.width && record.cells[0] == Cell::kText &&
           record.filled_width() > 1;
  };
  head.may_have_levels = head.header && head.indexes.empty() && head.rows.size() > 1 &&
                         above.size() > 1 && std::ranges::all_of(above.last(2), names_first_column);
  if (!head.may_have_levels) return;
  // A level repeats itself, but not its name.
  const auto has_repeats = [&](const Record& record) {
    return names_first_column(record) && std::ranges::count(record.fields, record.fields[0]) == 1 &&
           std::ranges::adjacent_find(record.fields) != record.fields.end();
  };
  if (!has_joined_levels && !std::ranges::any_of(above.first(above.size() - 1), has_repeats))
    return;
  // The further levels of an index have no name on any line.
  const auto is_further_level = [&](int64_t j) {
    return j < head.width - 1 && head.names[j].empty() &&
           !std::ranges::binary_search(head.blank_columns, j);
  };
  if (!is_further_level(1) && !CountsFromZero(head.rows)) return;
  for (int64_t j = 0; j == 0 || is_further_level(j); ++j) head.indexes.push_back(j);
}

bool MayBeRowToo(const Record& header, const std::vector<Record>& rows) {
  constexpr int64_t kMaxWidth = 7;  // A longer row is hardly the same by chance.
  const auto is_small = [](const std::string& field) {
    return field.size() <= 2 && ParseInteger(field);
  };
  const auto is_like = [&](const Record& row) { return std::ranges::all_of(row.fields, is_small); };
  return header.width() <= kMaxWidth && is_like(header) && std::ranges::any_of(rows, is_like);
}

// "x" above "1,5" and "2,25" is one named column, or a title above two.
absl::Status CheckLoneName(const Record& above, const TextHead& head,
                           const v1::InputOptions& options) {
  const bool is_settled =
      !options.delimiter().empty() || options.decimal() != v1::DECIMAL_UNSPECIFIED;
  const auto is_one_number = [](const Record& row) {
    return ParseFormattedNumber(row.text, ',').has_value();
  };
  if (is_settled || head.dialect.delimiter != ',' || head.width != 2 || above.width() != 1 ||
      above.is_comment() || !std::ranges::all_of(head.rows, is_one_number)) {
    return absl::OkStatus();
  }
  return InvalidArgument(
      "line {} is a title above two columns, or names one with decimal commas; give "
      "`decimal=point` or `decimal=comma`",
      above.line);
}

// Finding the header compares whole lines, and copies the records if it must pass over some.
int64_t HeadFindingBytes(const std::vector<Record>& records, char delimiter) {
  constexpr int64_t kBytesPerColumn = 64;
  int64_t width = 0, copy_bytes = 0;
  bool skips = false;
  for (const Record& record : records) {
    width = std::max(width, record.width());
    copy_bytes +=
        int64_t{sizeof(Record)} + std::ssize(record.text) + FieldsBytes(record.text, delimiter);
    skips |= MayBeComment(record.text) || AllEmpty(record.fields);
  }
  return kBytesPerColumn * width + (skips ? copy_bytes : 0);
}

// Of the records above the rows. Any that is over half as wide as they are may give names.
int64_t HeaderBytes(std::span<const Record> above, int64_t width, const v1::InputOptions& options) {
  int64_t bytes = 0;
  for (const Record& record : above) {
    if (2 * record.width() <= width) continue;
    for (const std::string& name : record.fields) bytes += NameBytes(name, options);
  }
  return bytes;
}

}  // namespace

absl::StatusOr<TextHead> TextHead::Read(const InputFile& input, const v1::InputOptions& options) {
  TextHead head;
  head.charge = MemoryCharge(*input.memory);
  ASSIGN_OR_RETURN(TextSample sample, TextSample::Read(input, options, head.charge));
  head.dialect = ChooseDialect(sample, options);
  head.encoding = sample.encoding;
  head.has_all_rows = sample.is_whole;
  std::vector<Record> records = RecordsOf(sample, head.dialect);
  RETURN_IF_ERROR(
      head.charge.Add(HeadFindingBytes(records, head.dialect.delimiter), kSamplingText));
  if (options.every_line() && !options.header()) {
    head.lines_above = options.skip_rows();
    head.rows = std::move(records);
    std::erase_if(head.rows, [](const Record& row) { return IsBlankLine(row.text); });
    if (!head.rows.empty()) ResolveColumns(head.rows[0].width(), head);
    head.blank_columns.clear();
    return head;
  }
  ASSIGN_OR_RETURN(HeadLayout places, FindHead(records, options));
  RETURN_IF_ERROR(head.charge.Add(
      HeaderBytes(std::span(records).first(places.first_row), places.width, options),
      {"its header"}));
  const std::optional<Fields> joined = JoinLevels(records, options, places);
  head.warnings = places.warnings;

  const size_t first = places.first_row;
  if (places.header) {
    head.header = records[*places.header];
    head.repeatable.assign(&records[*places.header], records.data() + first);
    std::erase_if(head.repeatable, [](const Record& record) { return AllEmpty(record.fields); });
  } else if (first > 0 && (!options.has_header() || options.header())) {
    head.header = CommentedHeader(records[first - 1], head.dialect, places.width);
  }
  if (first == records.size() && !head.header) return head;
  // A header may span lines, and then so does its place.
  head.lines_above = first < records.size()
                         ? records[first].line - 1
                         : records.back().line + std::ranges::count(records.back().text, '\n');
  head.title_lines = std::count_if(records.begin(), records.begin() + static_cast<ptrdiff_t>(first),
                                   [](const Record& record) { return !AllEmpty(record.fields); }) -
                     (joined        ? 2
                      : head.header ? 1
                                    : 0);
  for (size_t at = first; at < records.size(); ++at) {
    Record& row = records[at];
    if (!row.is_comment() && !AllEmpty(row.fields) &&
        std::ranges::count(head.repeatable, row.fields, &Record::fields) == 0)
      head.rows.push_back(std::move(row));
  }
  if (head.header) head.names = joined.value_or(head.header->fields);
  ResolveColumns(places.width, head);
  head.header_may_be_row = head.header && MayBeRowToo(*head.header, head.rows);
  FindLevelIndex(std::span(records).first(first), joined.has_value(), head);
  if (first > 0) RETURN_IF_ERROR(CheckLoneName(records[first - 1], head, options));

  return head;
}

int64_t ReaderBytes(const TextHead& head) {
  constexpr int64_t kBytesPerColumn = 24;  // Its slot, its value and any number that names it.
  return kBytesPerColumn * head.width + (head.header ? HeaderBytes({&*head.header, 1}, 0, {}) : 0);
}

absl::StatusOr<LineReader> OpenBody(const InputFile& input, const TextHead& head) {
  ASSIGN_OR_RETURN(LineReader lines, LineReader::Open(input));
  for (int64_t line = 0; line < head.lines_above; ++line) RETURN_IF_ERROR(lines.Next().status());
  return lines;
}

}  // namespace lowrank
