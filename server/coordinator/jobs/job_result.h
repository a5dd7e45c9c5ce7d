// A job's work, and the record of how it ended.
#pragma once

#include <functional>

#include "server/coordinator/rounds/job_cluster.h"
#include "server/registry/job_store.h"
#include "server/registry/model_store.h"

namespace lowrank {

// Trains or projects, and stores the job's success together with any new version. `begin_ending` is
// called before anything is stored, and an error from it stops that.
absl::Status RunToResult(const v1::Job& job, const JobOptions& options, JobCluster& cluster,
                         ModelStore& models, JobStore& jobs,
                         const std::function<absl::Status()>& begin_ending);

// The record of a job that has failed or was cancelled.
v1::Job RecordOfEnd(v1::Job job, v1::JobState state, const absl::Status& error);

}  // namespace lowrank
