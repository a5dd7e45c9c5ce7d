#pragma once

#include <functional>

#include "lowrank/v1/model_service.pb.h"
#include "server/registry/state_directory.h"

namespace lowrank {

using BackupSink = std::function<absl::Status(const v1::BackupResponse& part)>;

// Gives the files of a copy of the directory while it is in use: each model, verified, and then a
// registry that names just those. Jobs that are unfinished now read as failed in the copy.
absl::Status CopyState(StateDirectory& state, const BackupSink& sink);

// About the memory that CopyState takes.
absl::StatusOr<int64_t> BytesToCopyState(StateDirectory& state);

}  // namespace lowrank
