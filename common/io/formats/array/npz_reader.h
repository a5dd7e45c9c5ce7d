#pragma once

#include <memory>
#include <string>

#include "common/io/compression/byte_source.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {

// A matrix from scipy.sparse.save_npz, of which CSR streams and CSC and COO are held in memory; or
// an array from numpy.savez: the one named, or else the only table.
OpenedReader OpenNpz(std::unique_ptr<ByteSource> source, int64_t max_unpacked_bytes,
                     const std::string& array);

}  // namespace lowrank
