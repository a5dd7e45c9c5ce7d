#pragma once

#include "client/cli/context.h"

namespace lowrank {

// Shows the job's progress until it ends, and then prints its result or returns its error. If stop
// signals are being caught, one cancels the job.
absl::Status FollowJob(const Client& client, int64_t id, const Context& context);

}  // namespace lowrank
