#pragma once

#include "server/coordinator/rounds/job_cluster.h"
#include "server/registry/model_store.h"

namespace lowrank {

// Has the workers write the scores of each of their files, in one round. Returns the model's info,
// with this job's rows, passes, traffic and warnings.
absl::StatusOr<v1::ModelInfo> ProjectOnWorkers(const v1::JobSpec& spec, const ModelStore& store,
                                               JobCluster& cluster);

}  // namespace lowrank
