// Matrix Market: coordinate or array; real, integer or pattern; general, symmetric or
// skew-symmetric.
#pragma once

#include <memory>

#include "common/data/byte_source.h"
#include "common/data/row_reader.h"

namespace lowrank {

absl::StatusOr<std::unique_ptr<RowReader>> OpenMatrixMarket(std::unique_ptr<ByteSource> source);

}  // namespace lowrank
