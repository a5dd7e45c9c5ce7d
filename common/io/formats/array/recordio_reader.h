#pragma once

#include <memory>
#include <string_view>

#include "common/io/compression/byte_source.h"
#include "common/io/formats/row_reader.h"

namespace lowrank {

inline constexpr std::string_view kRecordIoMagic = "\x0a\x23\xd7\xce";

// SageMaker's RecordIO-protobuf, dense or sparse as its first record is. Labels are passed over.
OpenedReader OpenRecordIo(std::unique_ptr<ByteSource> source, const ReadRequest& request);

}  // namespace lowrank
