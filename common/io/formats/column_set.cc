#include "common/io/formats/column_set.h"

#include <algorithm>
#include <tuple>

namespace lowrank {

void ColumnSet::Append(ColumnRun run) {
  if (run.begin >= run.end) return;
  Remove(run);
  by_end_[run.end] = {run.begin, appends_++};
  size_ += run.end - run.begin;
}

void ColumnSet::Remove(ColumnRun gone) {
  for (auto at = by_end_.upper_bound(gone.begin);
       at != by_end_.end() && at->second.begin < gone.end;) {
    const auto [end, entry] = *at;
    size_ -= std::min(end, gone.end) - std::max(entry.begin, gone.begin);
    if (entry.begin < gone.begin) by_end_.emplace_hint(at, gone.begin, entry);
    if (end > gone.end) {
      at->second.begin = gone.end;
    } else {
      at = by_end_.erase(at);
    }
  }
}

bool ColumnSet::Contains(int64_t column) const {
  const auto found = by_end_.upper_bound(column);
  return found != by_end_.end() && found->second.begin <= column;
}

std::vector<ColumnRun> ColumnSet::Runs() const {
  std::vector<std::tuple<int64_t, int64_t, int64_t>> ranked;
  ranked.reserve(by_end_.size());
  for (const auto& [end, entry] : by_end_) ranked.emplace_back(entry.rank, entry.begin, end);
  std::ranges::sort(ranked);
  std::vector<ColumnRun> runs;
  for (const auto& [rank, begin, end] : ranked) {
    if (!runs.empty() && runs.back().end == begin) {
      runs.back().end = end;
    } else {
      runs.push_back({begin, end});
    }
  }
  return runs;
}

}  // namespace lowrank
