// How messages speak of a file's columns.
#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "common/base/text.h"
#include "common/io/formats/columns.h"

namespace lowrank {
namespace {

// `column 1 ("day") holds dates, such as "2024-01-31" on line 2`, for the first column's kind.
std::string TakeKind(std::vector<NonNumeric>& found, const Schema& schema) {
  const NonNumeric first = found[0];
  std::vector<std::string> mentions;
  std::erase_if(found, [&](const NonNumeric& each) {
    if (each.kind == first.kind) mentions.push_back(schema.Mention(each.column));
    return each.kind == first.kind;
  });
  return fmt::format("{} {} {}{}{}", Listed(mentions), mentions.size() == 1 ? "holds" : "hold",
                     first.kind, first.example.empty() ? "" : ", ", first.example);
}

std::string ExcludeValue(const std::vector<int64_t>& columns, const Schema& schema,
                         const Selection& selection) {
  std::vector<std::string> words = selection.excluded.value_or(std::vector<std::string>());
  for (const int64_t column : columns) words.push_back(schema.Word(column));
  return fmt::format("{}", fmt::join(words, ","));
}

absl::Status OfferExclude(const std::vector<NonNumeric>& found, const Schema& schema,
                          const Selection& selection) {
  std::vector<NonNumeric> left = found;
  std::string what = TakeKind(left, schema);
  while (!left.empty()) what += ", and " + TakeKind(left, schema);

  if (std::ranges::any_of(found,
                          [&](const NonNumeric& each) { return each.column == selection.weight; }))
    return InvalidArgument("{}; give `weight` a column of numbers", what);
  if (!selection.excluded) return InvalidArgument("{}; the model needs numbers there", what);
  if (std::ssize(found) == selection.ColumnCount())
    return InvalidArgument("{}, which leaves no feature; features must be numbers", what);
  constexpr size_t kMaxWords = 50;
  if (found.size() > kMaxWords)
    return InvalidArgument("{}; choose the features with `columns` or `exclude`", what);
  std::vector<int64_t> columns(found.size());
  std::ranges::transform(found, columns.begin(), &NonNumeric::column);
  return InvalidArgument("{}; leave {} out with `exclude={}`", what,
                         found.size() == 1 ? "it" : "them",
                         ExcludeValue(columns, schema, selection));
}

}  // namespace

std::string Schema::Mention(int64_t column) const {
  const bool is_named = !names.empty() && !names[column].empty();
  return fmt::format("column {}{}", column + 1, is_named ? " (" + Quoted(names[column]) + ")" : "");
}

std::string Schema::Word(int64_t column) const {
  constexpr std::string_view kShellSafe =
      "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.";
  std::string name = names.empty() ? "" : names[column];
  if (!name.empty() && name.find_first_not_of(kShellSafe) == std::string::npos &&
      std::ranges::count(names, name) == 1)
    return name;
  const std::string position = std::to_string(column + 1);
  return (std::ranges::count(names, position) > 0 ? "#" : "") + position;
}

Diagnostic RowIndexWarning(const Schema& schema, const Selection& selection, int64_t column) {
  std::vector<std::string> ranges;
  ranges.reserve(selection.features.size());
  for (const auto [begin, end] : selection.features)
    ranges.push_back(
        fmt::format("{}-{}", begin + 1, end == schema.width ? "" : std::to_string(end)));
  return Diagnose(
      "{} looks like a row index, and was read as a feature; give `exclude={}` to leave it out, or "
      "`columns={}` to confirm it",
      schema.Mention(column), ExcludeValue({column}, schema, selection), fmt::join(ranges, ","));
}

absl::Status NonNumericError(const std::vector<NonNumeric>& found, const Schema& schema,
                             const Selection& selection) {
  constexpr size_t kMaxWords = 50;
  absl::Status error = OfferExclude(found, schema, selection);
  std::vector<std::string> words;
  words.reserve(selection.categorical.size() + found.size());
  for (const int64_t column : selection.categorical) words.push_back(schema.Word(column));
  for (const NonNumeric& each : found) {
    if ((each.kind != "text" && each.kind != "categories") || each.column == selection.weight ||
        !selection.can_encode || words.size() == kMaxWords)
      return error;
    words.push_back(schema.Word(each.column));
  }
  return InvalidArgument("{}; give `categorical={}` for categories", error, fmt::join(words, ","));
}

}  // namespace lowrank
