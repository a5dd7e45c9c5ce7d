#pragma once

#include "common/io/storage/data_directory.h"
#include "lowrank/v1/worker.pb.h"

namespace lowrank {

// Describes each file that the task's patterns name, once, however many patterns or links lead to
// it. A file that cannot be read makes the whole listing a failure, unless the task is lenient.
v1::FileListing ListFiles(const v1::ListTask& task, const DataDirectory& directory);

}  // namespace lowrank
