#include "common/summary/sparse_shift.h"

#include <map>

namespace lowrank {

SparseShift::SparseShift(const BatchView& sample, const double* values) {
  // Sums are about the first value, so that a constant column gets exactly that.
  struct Tally {
    double first = 0;
    double sum = 0;
    int64_t count = 0;
  };
  std::map<int64_t, Tally> tallies;
  for (int64_t at = 0; at < sample.size(); ++at) {
    Tally& tally = tallies.try_emplace(sample.columns[at], Tally{values[at]}).first->second;
    tally.sum += values[at] - tally.first;
    ++tally.count;
  }
  for (const auto& [column, tally] : tallies) {
    if (10 * tally.count < 9 * sample.rows) continue;
    entries_.push_back({column, tally.first + tally.sum / static_cast<double>(tally.count)});
  }
}

}  // namespace lowrank
