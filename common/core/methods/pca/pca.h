// PCA and the SVD, which differ only in centring, whitening and the exact solver for tall data.
#pragma once

#include "common/core/engine/cluster.h"
#include "common/core/methods/pca/prior_statistics.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

absl::StatusOr<v1::Model> TrainPca(const v1::PcaOptions& options, uint64_t seed, Cluster& cluster);
absl::StatusOr<v1::Model> TrainSvd(v1::PcaOptions options, uint64_t seed, Cluster& cluster);

// Trains on the inherited rows and any that the cluster has. Exact if the inheritance is.
absl::StatusOr<v1::Model> UpdateLinear(const LinearMethod& method, const PriorStatistics& earlier,
                                       Cluster& cluster);

}  // namespace lowrank
