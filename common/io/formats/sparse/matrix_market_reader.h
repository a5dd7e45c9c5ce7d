// Matrix Market: coordinate or array; real, integer or pattern; general, symmetric or
// skew-symmetric.
#pragma once

#include <memory>

#include "common/io/compression/byte_source.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {

OpenedReader OpenMatrixMarket(std::unique_ptr<ByteSource> source);

}  // namespace lowrank
