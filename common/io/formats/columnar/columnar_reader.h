#pragma once

#include "common/io/compression/byte_source.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {

// Parquet or Arrow IPC. `source` reads `input`, and is first copied to $TMPDIR unless it is
// seekable.
OpenedReader OpenColumnar(const InputFile& input, ByteSource& source, v1::Format format,
                          const ReadRequest& request);

}  // namespace lowrank
