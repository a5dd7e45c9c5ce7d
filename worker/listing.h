#pragma once

#include <functional>
#include <string>

#include "common/io/storage/data_directory.h"
#include "lowrank/v1/worker.pb.h"

namespace lowrank {

// Is told each file's path before the file is opened. An error ends the listing.
using BeforeOpening = std::function<absl::Status(const std::string& path)>;

// Describes each file that the task's patterns name, once, however many patterns or links lead to
// it. A file that cannot be read makes the whole listing a failure, unless the task is lenient.
// The listing stays charged to the directory's account.
v1::FileListing ListFiles(const v1::ListTask& task, const DataDirectory& directory,
                          const BeforeOpening& before_opening = nullptr);

}  // namespace lowrank
