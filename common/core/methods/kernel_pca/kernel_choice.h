// Settling a kernel's frame and parameters from the options and the data.
#pragma once

#include "common/core/data/batch.h"
#include "common/core/engine/cluster.h"
#include "common/core/summaries/cross_moments.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

// For measuring Euclidean distances.
v1::Frame DistanceFrame(bool standardize, const CrossMoments& survey, bool sparse, int64_t width);

// With the default γ in place of a median.
v1::Kernel ChooseKernel(const v1::KernelPcaOptions& options, const CrossMoments& survey,
                        const JobShape& shape);

// 1 over the median, among pairs of different rows, of the distance that γ multiplies. If no two
// differ, γ stays as it is.
absl::Status SetMedianGamma(const BatchView& sample, const SimdKernels& simd, v1::Kernel& kernel);

}  // namespace lowrank
