// The two ways from landmarks to the top of the spectrum in feature space.
#pragma once

#include <vector>

#include "common/core/engine/cluster.h"
#include "common/core/methods/kernel_pca/landmark_span.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

// scores = k(x, Y) · coefficients + offset, where Y is the first r landmarks in `order`.
struct KernelFit {
  Batch landmarks;
  Matrix gram;  // Of all the landmarks, as they stand.
  std::vector<int64_t> order;
  Matrix coefficients;  // r × k, with columns of either sign.
  Vector offset;        // k
  Vector values;        // k sums of squared scores, largest first, and 0 beyond the numerical rank.
  double trace = 0;     // Σ k(x, x)
  double residual = 0;  // The sum of squared distances from φ(x) to the subspace.
};

// Exact kernel PCA of `rows`, which are all that there are.
absl::StatusOr<KernelFit> SolveOnAllRows(const v1::PcaOptions& options, const v1::Kernel& kernel,
                                         Batch rows, const SimdKernels& simd);

// One round: the best subspace within the span. If it is centred, then that is on the projection of
// the mean into the span.
absl::StatusOr<KernelFit> SolveInSpan(const v1::PcaOptions& options, LandmarkSpan span,
                                      Cluster& cluster);

}  // namespace lowrank
