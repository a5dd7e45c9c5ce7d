// The rounds that give an exact summary of a cluster's rows.
#pragma once

#include "common/core/engine/cluster.h"
#include "common/core/methods/pca/sufficient_statistics.h"

namespace lowrank {

// Each reads only `columns`, or all if that is empty.

// The scatter matrix.
absl::StatusOr<SufficientStatistics> SummarizeMoments(const std::vector<int64_t>& columns,
                                                      v1::Pass pass, Cluster& cluster);

// The centred rows themselves, which is less if they are few.
absl::StatusOr<SufficientStatistics> SummarizeRows(const std::vector<int64_t>& columns,
                                                   Cluster& cluster);

// Turns the scatter of these same rows into a factor that resolves singular values down to 1e-13
// of the largest.
absl::StatusOr<SufficientStatistics> RefineToFactor(SufficientStatistics scatter, Cluster& cluster);

}  // namespace lowrank
