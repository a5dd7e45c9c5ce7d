#pragma once

#include "lowrank/v1/job.pb.h"
#include "server/methods/cluster.h"

namespace lowrank {

// Exact PCA: one round of moments, then the top of the scatter matrix's spectrum. The round is
// repeated in float64 if the spectrum shows that float32 products were not accurate enough.
absl::StatusOr<v1::Model> TrainRegularPca(const v1::PcaOptions& options, Cluster& cluster);

}  // namespace lowrank
