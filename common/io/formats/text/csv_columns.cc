#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/text/fields.h"
#include "common/io/formats/text/head.h"
#include "common/io/formats/text/head_finder.h"
#include "common/io/formats/text/text_vector.h"

namespace lowrank {
namespace {

std::string DelimiterName(char delimiter) {
  const std::map<char, std::string> names = {
      {',', "commas"}, {'\t', "tabs"}, {';', "semicolons"}, {'|', "pipes"}, {kBlanks, "blanks"}};
  return names.contains(delimiter) ? names.at(delimiter) : Quoted({&delimiter, 1});
}

void DescribeHead(const TextHead& head, FileShape& shape) {
  std::string kind = head.encoding.empty() ? "text" : fmt::format("{} text", head.encoding);
  shape.notes.push_back(head.width > 1
                            ? fmt::format("{} with {}", kind, DelimiterName(head.dialect.delimiter))
                            : kind);
  shape.notes.push_back(head.header ? fmt::format("names on line {}", head.header->line)
                                    : "no header");
  if (head.title_lines > 0)
    shape.notes.push_back(
        fmt::format("passed over {} above the rows", Counted(head.title_lines, "line")));
  shape.warnings = head.warnings;
}

// The sampled rows with that kind of cell in the column.
std::vector<const Record*> RowsWith(Cell kind, int64_t column, const TextHead& head) {
  std::vector<const Record*> rows;
  for (const Record& row : head.rows) {
    if (column < row.width() && row.cells[column] == kind && !MayBeComment(row.text))
      rows.push_back(&row);
  }
  return rows;
}

// The length of the first vector in each column that has them.
std::map<int64_t, int64_t> FindVectors(const TextHead& head, const NaValues& na_values) {
  TextVectorParser parser(na_values);
  std::map<int64_t, int64_t> widths;
  for (const Record& row : head.rows) {
    for (int64_t j = 0; j < std::min(head.width, row.width()); ++j) {
      const std::string& field = row.fields[j];
      if (row.cells[j] == Cell::kNumber && !ParseNumber(field) && !widths.contains(j) &&
          KindOfCell(field) == Cell::kText)
        widths[j] = parser.Measure(field).value_or(1);
    }
  }
  // A column of notes may have one that looks like a vector.
  std::erase_if(widths, [&](const auto& each) {
    return RowsWith(Cell::kText, each.first, head).size() >=
           RowsWith(Cell::kNumber, each.first, head).size();
  });
  return widths;
}

// A column that is mostly text is refused at once, with all its like.
absl::Status CheckNoTextColumns(const TextHead& head, const CsvColumns& columns,
                                const Selection& selection, const NaValues& na_values) {
  std::vector<NonNumeric> found;
  std::set<std::string> texts;
  bool have_numbers = true;
  for (int64_t j = 0; j < head.width; ++j) {
    if (columns.slots[j] == kUnread) continue;
    const std::vector<const Record*> rows = RowsWith(Cell::kText, j, head);
    const size_t numbers = rows.empty() ? 0 : RowsWith(Cell::kNumber, j, head).size();
    if (rows.size() <= numbers) continue;
    const std::string& field = rows[0]->fields[j];
    found.push_back(
        {j, KindOfText(field), fmt::format("such as {} on line {}", Quoted(field), rows[0]->line)});
    for (const Record* row : rows) texts.insert(row->fields[j]);
    have_numbers &= numbers > 0;
  }
  if (found.empty()) return absl::OkStatus();
  absl::Status error = std::ssize(found) == head.width
                           ? InvalidArgument(
                                 "it holds only {}, {}; give its `delimiter`, or `skip_rows` "
                                 "to skip a preamble, or its `format`",
                                 found[0].kind, found[0].example)
                           : NonNumericError(found, columns.schema, selection);
  if (texts.size() > 1 || !have_numbers) return error;
  return ToStatus(error.code(), na_values.Offer(DiagnosticOf(error), *texts.begin()));
}

bool MayBeIndex(int64_t column, const TextHead& head) {
  constexpr size_t kMinRows = 10;
  constexpr auto kNames =
      std::to_array<std::string_view>({"id", "idx", "row", "rownames", "#", "no"});
  if (head.may_have_levels && CountsFromZero(head.rows, column)) return true;
  // pandas writes its index even without a header.
  if (!head.header) return column == 0 && head.rows.size() >= kMinRows && CountsFromZero(head.rows);
  // Joined levels give a name that no line has. Its rows may have been filtered or shuffled.
  const bool is_joined =
      column == 0 && head.may_have_levels && head.names[0] != head.header->fields[0];
  if (!is_joined && std::ranges::count(kNames, Lowered(head.names[column])) == 0) return false;
  const std::vector<const Record*> rows = RowsWith(Cell::kNumber, column, head);
  std::set<int64_t> labels;
  for (const Record* row : rows) labels.insert(ParseInteger(row->fields[column]).value_or(-1));
  return labels.size() == rows.size() && labels.size() > 2 && *labels.begin() >= 0;
}

// A short vector, such as a position, is more likely one column of a table than all its features.
void WarnOfNumbersLeftOut(const TextHead& head, const CsvColumns& columns,
                          const ReadRequest& request, FileShape& shape) {
  if (columns.vector_widths.empty() || ChoosesColumns(request.options) ||
      IsProjecting(request.options))
    return;
  int64_t numeric = 0;
  for (int64_t j = 0; j < head.width; ++j) {
    numeric += columns.slots[j] == kUnread && !std::ranges::binary_search(head.indexes, j) &&
               RowsWith(Cell::kNumber, j, head).size() > RowsWith(Cell::kText, j, head).size();
  }
  if (numeric < shape.features) return;
  const int64_t column = columns.vector_widths.begin()->first;
  shape.warnings.push_back(Diagnose(
      "the features are the vectors in {0}, and not the {1} of numbers; give "
      "`exclude={2}` to use those, or `columns={2}` to confirm it",
      columns.schema.Mention(column), Counted(numeric, "column"), columns.schema.Word(column)));
}

}  // namespace

absl::StatusOr<CsvColumns> CsvColumns::Choose(const TextHead& head, const ReadRequest& request,
                                              FileShape& shape) {
  if (head.width > kMaxFeatures)
    return InvalidArgument("it has more than {}", Counted(kMaxFeatures, "column"));
  DescribeHead(head, shape);
  CsvColumns columns;
  columns.schema = {.width = head.width, .names = head.names, .blanks = head.blank_columns};
  columns.schema.indexes = head.indexes;
  // A model's width shows that they are missing values.
  if (request.options.model_features() == head.width) columns.schema.blanks.clear();
  const NaValues na_values(request.options);
  const std::map<int64_t, int64_t> vectors = FindVectors(head, na_values);
  for (const auto& [column, width] : vectors) columns.schema.lists.push_back(column);
  columns.schema.list_width = [vectors](int64_t column) { return vectors.at(column); };
  ASSIGN_OR_RETURN(const Selection selection, ChooseColumns(columns.schema, request, shape));

  columns.slots = selection.Slots(columns.schema);
  columns.vector_widths = selection.list_widths;
  columns.has_weight = selection.weight.has_value();
  columns.kept = selection.kept;
  columns.can_exclude =
      selection.excluded && selection.ColumnCount() > 1 && !IsProjecting(request.options);
  if (!ChoosesColumns(request.options) && request.keep.empty() && vectors.empty())
    columns.blanks = columns.schema.blanks;
  RETURN_IF_ERROR(CheckNoTextColumns(head, columns, selection, na_values));
  const bool is_guess = request.options.columns().empty() && selection.ColumnCount() > 1 &&
                        (!head.header || !IsProjecting(request.options));
  for (int64_t j = 0; is_guess && j < head.width; ++j) {
    if (columns.slots[j] != kUnread && selection.weight != j && MayBeIndex(j, head))
      shape.warnings.push_back(RowIndexWarning(columns.schema, selection, j));
  }
  WarnOfNumbersLeftOut(head, columns, request, shape);
  return columns;
}

}  // namespace lowrank
