// The summary of two sets of rows, from those of each.
#pragma once

#include "common/core/methods/pca/sufficient_statistics.h"

namespace lowrank {

struct MergeOptions {
  // Then factors stay factors, since squaring them would lose the small singular values.
  bool is_svd = false;
  int64_t memory_bytes = 0;
};

// Exact if both are. Fails if solving the result would not fit in the memory.
absl::StatusOr<SufficientStatistics> Merge(SufficientStatistics one, SufficientStatistics other,
                                           const MergeOptions& options);

}  // namespace lowrank
