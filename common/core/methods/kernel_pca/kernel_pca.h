#pragma once

#include "common/core/engine/cluster.h"
#include "common/core/summaries/cross_moments.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

// The model is one kernel stage.
absl::StatusOr<v1::Model> TrainKernelPca(const v1::KernelPcaOptions& options, uint64_t seed,
                                         Cluster& cluster);

// The same, for a caller that has run the survey.
absl::StatusOr<v1::Model> TrainKernelPca(const v1::KernelPcaOptions& options,
                                         const CrossMoments& survey, uint64_t seed,
                                         Cluster& cluster);

}  // namespace lowrank
