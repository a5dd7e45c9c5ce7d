#pragma once

#include <memory>
#include <string_view>

#include "common/io/compression/byte_source.h"

namespace lowrank {

bool LooksLikeZstd(std::string_view start);

// Unpacks every frame, and verifies the checksums of those that have one.
std::unique_ptr<PackedStream> MakeZstdStream(std::unique_ptr<ByteSource> compressed);

}  // namespace lowrank
