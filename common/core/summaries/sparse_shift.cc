#include "common/core/summaries/sparse_shift.h"

#include <map>

namespace lowrank {

SparseShift::SparseShift(const BatchView& sample, const double* values) {
  // Sums are about the first value, so that a constant column gets exactly that.
  struct Totals {
    double first = 0;
    double sum = 0;
    int64_t count = 0;
  };
  std::map<int64_t, Totals> by_slot;
  for (int64_t at = 0; at < sample.size(); ++at) {
    Totals& totals = by_slot.try_emplace(sample.columns[at], Totals{values[at]}).first->second;
    totals.sum += values[at] - totals.first;
    ++totals.count;
  }
  for (const auto& [column, totals] : by_slot) {
    if (10 * totals.count < 9 * sample.rows) continue;
    entries_.push_back({column, totals.first + totals.sum / static_cast<double>(totals.count)});
  }
}

}  // namespace lowrank
