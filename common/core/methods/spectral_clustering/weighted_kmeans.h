#pragma once

#include "common/core/linalg/matrix.h"
#include "common/core/simd/simd_kernels.h"

namespace lowrank {

// k-means of a few weighted points, in memory: the best of several runs of Lloyd's iteration from
// greedy k-means++. It gives fewer than `clusters` centroids only if fewer points differ.
Matrix WeightedKMeans(const Matrix& points, const Vector& weights, int64_t clusters, uint64_t seed,
                      const SimdKernels& simd);

}  // namespace lowrank
