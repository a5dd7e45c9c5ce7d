// Choosing the landmarks of kernel PCA, after Balcan, Liang, Song, Woodruff and Xie.
#pragma once

#include <vector>

#include "common/core/summaries/row_sampler.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

// At least one row, and fewer than the options allow only if they already span all the others.
absl::StatusOr<Batch> SampleLandmarks(const v1::KernelPcaOptions& options, const v1::Kernel& kernel,
                                      uint64_t seed, RowSampler& sampler, Cluster& cluster);

// One round. After the stages, a row's squared length is its leverage in a random embedding of
// φ(X) that is `width` wide.
absl::StatusOr<std::vector<v1::Stage>> LeverageStages(const v1::Kernel& kernel, int64_t width,
                                                      uint64_t seed, Cluster& cluster);

}  // namespace lowrank
