#include <algorithm>
#include <map>

#include "common/base/text.h"
#include "common/base/words.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/text/fields.h"
#include "common/io/formats/text/head.h"
#include "common/io/formats/text/head_finder.h"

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

bool LooksLikeDate(std::string_view field) {
  return !field.empty() && IsDigit(field[0]) && std::ranges::count_if(field, IsDigit) >= 4 &&
         field.find_first_of("-/:.") != std::string_view::npos;
}

// A column that is mostly text is refused at once, with all its like.
absl::Status CheckNoTextColumns(const TextHead& head, const CsvColumns& columns) {
  std::vector<int64_t> texts;
  std::string example;
  for (int64_t j = 0; j < head.width; ++j) {
    const auto has = [j](Cell kind) {
      return [=](const Record& row) {
        return j < row.width() && row.cells[j] == kind && !MayBeComment(row.text);
      };
    };
    if (columns.slots[j] == kUnread || std::ranges::count_if(head.rows, has(Cell::kText)) <=
                                           std::ranges::count_if(head.rows, has(Cell::kNumber)))
      continue;
    if (texts.empty()) {
      const Record& row = *std::ranges::find_if(head.rows, has(Cell::kText));
      example = fmt::format("{}, such as {} on line {}",
                            LooksLikeDate(row.fields[j]) ? "dates or times" : "text",
                            Quoted(row.fields[j]), row.line);
    }
    texts.push_back(j);
  }
  if (std::ssize(texts) == head.width)
    return InvalidArgument("it holds only {}; see `delimiter`, `skip_rows` and `format`", example);
  return texts.empty() ? absl::OkStatus() : columns.schema.NonNumericError(texts, example);
}

// pandas writes its index even without a header.
bool HasUnnamedIndex(const TextHead& head) {
  constexpr size_t kMinRows = 10;
  return !head.header && head.width > 1 && head.rows.size() >= kMinRows &&
         head.rows[0].fields[0] == "0" && FirstColumnRises(head.rows, 1);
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
  ASSIGN_OR_RETURN(const Selection selection, ChooseColumns(columns.schema, request, shape));

  columns.slots.assign(head.width, kUnread);
  int32_t slot = 0;
  for (const int64_t column : selection.FeatureColumns()) columns.slots[column] = slot++;
  if (selection.weight) columns.slots[*selection.weight] = slot;
  columns.has_weight = selection.weight.has_value();
  columns.kept = selection.kept;
  if (!ChoosesColumns(request.options) && request.keep.empty())
    columns.blanks = columns.schema.blanks;
  RETURN_IF_ERROR(CheckNoTextColumns(head, columns));
  if (columns.slots[0] != kUnread && request.options.columns().empty() && HasUnnamedIndex(head)) {
    shape.warnings.push_back(
        Diagnose("column 1 counts 0, 1, ... as a row index does, and was read as a feature; give "
                 "`exclude=1` to leave it out, or `columns=1-` to confirm it"));
  }
  return columns;
}

}  // namespace lowrank
