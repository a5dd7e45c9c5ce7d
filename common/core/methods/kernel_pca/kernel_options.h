// The options of kernel PCA: their defaults and their limits.
#pragma once

#include "common/core/engine/cluster.h"
#include "common/core/spec/options.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

absl::Status ValidateKernelPcaOptions(const v1::KernelPcaOptions& options);

int64_t MaxLandmarks(const v1::KernelPcaOptions& options);

// The options that mean what they do for PCA, but in feature space.
v1::PcaOptions InFeatureSpace(const v1::KernelPcaOptions& options);

// Fails if `rows` are too few for the options, or their landmarks too many for the memory.
absl::Status CheckKernelPcaSize(const v1::KernelPcaOptions& options, int64_t rows,
                                const JobShape& shape);

// Whether the rows are compared as sparse ones.
bool StaysSparse(const JobShape& shape);

}  // namespace lowrank
