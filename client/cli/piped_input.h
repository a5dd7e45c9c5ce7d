#pragma once

#include <memory>

#include "common/io/storage/input_file.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

// If the job's one DATA is standard input or a named pipe, opens it and renames it "-". Otherwise
// gives null. Rows that must be read more than once, or out of order, are first saved in $TMPDIR.
absl::StatusOr<std::shared_ptr<const InputFile>> TakePipedInput(v1::JobSpec& spec, bool quiet);

}  // namespace lowrank
