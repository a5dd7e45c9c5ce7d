#include "common/io/formats/read_stats.h"

#include <fmt/core.h>

#include "common/base/text.h"

namespace lowrank {

void AddReadStats(const ReadStats& added, ReadStats& sum) {
  sum.set_missing_values(sum.missing_values() + added.missing_values());
  sum.set_dropped_rows(sum.dropped_rows() + added.dropped_rows());
  sum.set_weightless_rows(sum.weightless_rows() + added.weightless_rows());
  sum.set_comments(sum.comments() + added.comments());
  sum.set_repeated_headers(sum.repeated_headers() + added.repeated_headers());
  sum.set_empty_rows(sum.empty_rows() + added.empty_rows());
  sum.set_all_missing_rows(sum.all_missing_rows() + added.all_missing_rows());
  sum.set_total_rows(sum.total_rows() + added.total_rows());
  sum.set_rowlike_comments(sum.rowlike_comments() + added.rowlike_comments());
  sum.set_rowlike_quotes(sum.rowlike_quotes() + added.rowlike_quotes());
  sum.set_weight(sum.weight() + added.weight());
}

std::vector<std::string> NotesOf(const ReadStats& tally) {
  std::vector<std::string> notes;
  const auto add = [&](std::string_view before, int64_t count, std::string_view noun,
                       std::string_view after) {
    if (count > 0) notes.push_back(fmt::format("{} {}{}", before, Counted(count, noun), after));
  };
  add("filled in", tally.missing_values(), "missing value", " with the training means");
  add("dropped", tally.dropped_rows(), "row", " with a missing value");
  add("left out", tally.weightless_rows(), "row", " of weight 0");
  add("passed over", tally.comments(), "comment", " among the rows");
  add("passed over", tally.repeated_headers(), "repeat", " of the header");
  add("passed over", tally.empty_rows(), "line",
      " of empty fields, which --missing would count as rows");
  add("counted", tally.all_missing_rows(), "line", " of empty fields as rows of missing values");
  return notes;
}

std::vector<std::string> WarningsOf(const ReadStats& tally) {
  std::vector<std::string> warnings;
  const auto add = [&](int64_t count, std::string_view noun, std::string_view after) {
    if (count > 0) warnings.push_back(fmt::format("{} {}", Counted(count, noun), after));
  };
  add(tally.total_rows(), "row",
      "marked as a total counted like any other; remove any that sums the rest");
  add(tally.rowlike_comments(), "comment",
      "had the form of a row; to read one as a row, put its first field in quotes");
  add(tally.rowlike_quotes(), "quoted field",
      "spanned lines that each have the form of a row; if they are rows, give --no-quotes");
  return warnings;
}

}  // namespace lowrank
