// Parquet and Arrow files are read from a footer, whose offsets count from the file's start. If two
// were joined with `cat`, the second's footer would describe the first's bytes, and the rest of the
// rows would be lost.
#pragma once

#include <arrow/io/interfaces.h>
#include <arrow/result.h>
#include <parquet/metadata.h>

namespace lowrank {

arrow::Result<bool> IsJoinedParquet(arrow::io::RandomAccessFile& file,
                                    const parquet::FileMetaData& metadata);

// For the file form of Arrow IPC.
arrow::Result<bool> IsJoinedIpc(arrow::io::RandomAccessFile& file);

}  // namespace lowrank
