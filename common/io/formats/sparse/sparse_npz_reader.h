#pragma once

#include <cstdint>

#include "common/io/compression/zip_archive.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {

OpenedReader OpenSparseNpz(const ZipArchive& archive, int64_t stored_bytes);

}  // namespace lowrank
