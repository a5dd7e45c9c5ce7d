#pragma once

#include "common/core/engine/cluster.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

absl::Status ValidateSpectralClusteringOptions(const v1::SpectralClusteringOptions& options);

// Kernel PCA, and then k-means on its scores.
absl::StatusOr<v1::Model> TrainSpectralClustering(const v1::SpectralClusteringOptions& options,
                                                  uint64_t seed, Cluster& cluster);

}  // namespace lowrank
