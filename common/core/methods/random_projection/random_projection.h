// A random matrix, stored as its seed. Rows are read only if nothing else tells their number.
#pragma once

#include "common/core/engine/cluster.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

absl::Status ValidateRandomProjectionOptions(const v1::RandomProjectionOptions& options);

absl::StatusOr<v1::Model> TrainRandomProjection(const v1::RandomProjectionOptions& options,
                                                uint64_t seed, Cluster& cluster);

}  // namespace lowrank
