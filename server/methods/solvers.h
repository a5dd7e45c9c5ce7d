// The ways to the top of the spectrum, each in a file of its own. pca_plan.h chooses among them.
#pragma once

#include "server/methods/cluster.h"
#include "server/methods/linear_model.h"
#include "server/methods/pca_plan.h"

namespace lowrank {

// Exact: one round of moments, then the top of the scatter matrix's spectrum. The round is repeated
// in float64 if the spectrum shows that float32 products were not accurate enough.
absl::StatusOr<LinearFit> SolveByScatter(const v1::PcaOptions& options, Cluster& cluster);

// Exact, for singular values down to 1e-13 of the largest: Cholesky QR, with a second round on
// preconditioned rows if the first cannot resolve all that are wanted. Not centred.
absl::StatusOr<LinearFit> SolveTallSvd(const v1::PcaOptions& options, Cluster& cluster);

// Exact, for few rows: they are gathered, and decomposed through their n × n Gram matrix.
absl::StatusOr<LinearFit> SolveByRows(const v1::PcaOptions& options, Cluster& cluster);

// A sketch, and then block Krylov rounds.
absl::StatusOr<LinearFit> SolveRandomized(const v1::PcaOptions& options, uint64_t seed,
                                          const Problem& problem, Cluster& cluster);

}  // namespace lowrank
