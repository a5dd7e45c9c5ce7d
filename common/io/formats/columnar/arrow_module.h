#pragma once

#include <memory>

#include "common/io/arrow/columnar_file.h"
#include "common/io/storage/file.h"

namespace lowrank {

// Loads the module that links Apache Arrow, on first use, and has it open a regular file.
absl::StatusOr<std::unique_ptr<ColumnarFile>> OpenWithArrow(const File& file, bool is_parquet);

}  // namespace lowrank
