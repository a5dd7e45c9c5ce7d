#pragma once

#include <memory>

#include "common/io/compression/byte_source.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {

// .fvecs, .bvecs and .ivecs: each row is its width, as an int32, and then its values.
OpenedReader OpenVecs(std::unique_ptr<ByteSource> source, DType dtype);

}  // namespace lowrank
