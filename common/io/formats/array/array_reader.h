// Rows of a binary array: the body of a .npy, IDX or raw file.
#pragma once

#include <memory>

#include "common/io/formats/array/array_header.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {

// `source` stands at the first value. A Fortran-ordered array in a compressed file or a pipe is
// copied to a temporary file when its first rows are asked for, since each row is spread over all
// of it.
OpenedReader OpenArray(std::unique_ptr<ByteSource> source, const ArrayLayout& layout,
                       std::vector<std::string> findings = {});

}  // namespace lowrank
