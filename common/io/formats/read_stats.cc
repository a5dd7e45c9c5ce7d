#include <algorithm>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "common/base/text.h"
#include "common/core/data/levels.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {
namespace {

Diagnostic ReplacedFilesWarning(const ReadStats& stats) {
  constexpr size_t kMaxNames = 1000;  // A job's result must fit in one message.
  std::vector<std::string> paths(stats.replaced_files().begin(), stats.replaced_files().end());
  std::ranges::sort(paths);
  const size_t count = paths.size();
  paths.resize(std::min(count, kMaxNames));
  if (count > kMaxNames) paths.push_back(fmt::format("and {} more", count - kMaxNames));
  return Diagnose(
      "the output replaced {} ({}); to keep earlier scores, give each job an `output` directory of "
      "its own",
      Counted(static_cast<int64_t>(count), "existing file"), fmt::join(paths, ", "));
}

// Each reader of a job has the same features, in the same order. Too many stay too many.
void AddLevels(const ReadStats& added, ReadStats& sum) {
  for (int at = 0; at < added.levels_size(); ++at) {
    if (at == sum.levels_size()) {
      *sum.add_levels() = added.levels(at);
      continue;
    }
    LevelIndex index(sum.levels(at));
    for (const std::string& level : added.levels(at).levels()) {
      if (!index.Add(level).ok()) break;
    }
    *sum.mutable_levels(at) = index.feature();
  }
}

}  // namespace

void AddReadStats(const ReadStats& added, ReadStats& sum) {
  sum.set_missing_values(sum.missing_values() + added.missing_values());
  sum.set_estimated_values(sum.estimated_values() + added.estimated_values());
  AddLevels(added, sum);
  sum.set_dropped_rows(sum.dropped_rows() + added.dropped_rows());
  sum.set_weightless_rows(sum.weightless_rows() + added.weightless_rows());
  sum.set_comments(sum.comments() + added.comments());
  sum.set_repeated_headers(sum.repeated_headers() + added.repeated_headers());
  sum.set_empty_rows(sum.empty_rows() + added.empty_rows());
  sum.set_all_missing_rows(sum.all_missing_rows() + added.all_missing_rows());
  sum.set_total_rows(sum.total_rows() + added.total_rows());
  sum.set_rowlike_comments(sum.rowlike_comments() + added.rowlike_comments());
  sum.set_rowlike_quotes(sum.rowlike_quotes() + added.rowlike_quotes());
  sum.set_headerlike_rows(sum.headerlike_rows() + added.headerlike_rows());
  sum.set_clipped_values(sum.clipped_values() + added.clipped_values());
  sum.mutable_replaced_files()->MergeFrom(added.replaced_files());
  sum.set_weight(sum.weight() + added.weight());
}

std::vector<Diagnostic> NotesOf(const ReadStats& stats) {
  std::vector<Diagnostic> notes;
  const auto add = [&](int64_t count, std::string_view noun, fmt::format_string<std::string> text) {
    if (count > 0) notes.push_back(Diagnose(text, Counted(count, noun)));
  };
  add(stats.missing_values(), "missing value", "filled in {} with the training means");
  add(stats.estimated_values(), "missing value", "estimated {} from the observed ones");
  add(stats.dropped_rows(), "row", "dropped {} with a missing value");
  add(stats.weightless_rows(), "row", "left out {} of weight 0");
  add(stats.comments(), "comment", "passed over {} among the rows");
  add(stats.repeated_headers(), "repeat", "passed over {} of the header");
  add(stats.empty_rows(), "line",
      "passed over {} of empty fields, which `missing` would count as rows");
  add(stats.all_missing_rows(), "line", "counted {} of empty fields as rows of missing values");
  return notes;
}

std::vector<Diagnostic> WarningsOf(const ReadStats& stats) {
  std::vector<Diagnostic> warnings;
  const auto add = [&](int64_t count, std::string_view noun, fmt::format_string<std::string> text) {
    if (count > 0) warnings.push_back(Diagnose(text, Counted(count, noun)));
  };
  add(stats.total_rows(), "row",
      "{} marked as a total counted like any other; remove any that sums the rest");
  add(stats.rowlike_comments(), "comment",
      "{} had the form of a row; to read one as a row, put its first field in quotes");
  add(stats.rowlike_quotes(), "quoted field",
      "{} spanned lines that each have the form of a row; if they are rows, give `no_quotes`");
  add(stats.headerlike_rows(), "line",
      "{} with numbers like the header's counted as data; remove any that repeats the header, or "
      "split the file above any that is another header");
  add(stats.clipped_values(), "score",
      "{} beyond the range of int8 became 127 or -127; give `output_dtype=float16` to keep them");
  if (!stats.replaced_files().empty()) warnings.push_back(ReplacedFilesWarning(stats));
  return warnings;
}

}  // namespace lowrank
