#pragma once

#include "common/base/status.h"
#include "lowrank/v1/job.pb.h"
#include "server/coordinator/job_options.h"

namespace lowrank {

// Everything that can be checked without a worker or a file.
absl::Status ValidateJobSpec(const v1::JobSpec& spec, const JobOptions& options);

}  // namespace lowrank
