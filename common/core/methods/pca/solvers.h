// The ways to find the top of a spectrum.
#pragma once

#include "common/core/engine/cluster.h"
#include "common/core/methods/pca/linear_model.h"
#include "common/core/methods/pca/pca_plan.h"
#include "common/core/methods/pca/sufficient_statistics.h"

namespace lowrank {

// Without a round, and as exact as the summary is.
absl::StatusOr<LinearFit> SolveSummary(SufficientStatistics summary, const LinearMethod& method,
                                       const Cluster& cluster);

// A sketch, and then block Krylov rounds.
absl::StatusOr<LinearFit> SolveRandomized(const v1::PcaOptions& options, uint64_t seed,
                                          const Problem& problem, Cluster& cluster);

}  // namespace lowrank
