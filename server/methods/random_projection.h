// A random matrix, stored as its seed. Rows are read only if nothing else tells their number.
#pragma once

#include "lowrank/v1/job.pb.h"
#include "server/methods/cluster.h"

namespace lowrank {

absl::Status ValidateRandomProjectionOptions(const v1::RandomProjectionOptions& options);

absl::StatusOr<v1::Model> TrainRandomProjection(const v1::RandomProjectionOptions& options,
                                                uint64_t seed, Cluster& cluster);

}  // namespace lowrank
