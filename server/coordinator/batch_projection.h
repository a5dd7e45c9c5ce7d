#pragma once

#include "server/coordinator/job_cluster.h"

namespace lowrank {

// Has the workers write the scores of each of their files, in one round. Returns the model's info,
// with this job's rows, passes, traffic and warnings.
absl::StatusOr<v1::ModelInfo> ProjectOnWorkers(v1::Model model, const v1::JobSpec& spec,
                                               JobCluster& cluster);

}  // namespace lowrank
