#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "common/io/compression/byte_source.h"

namespace lowrank {

// "UTF-16LE" and the like, by a byte-order mark or by where the zeros of plain text fall. Empty for
// any other bytes.
std::string_view WideEncodingOf(std::string_view start);

// Turns text in that encoding into UTF-8.
absl::StatusOr<std::unique_ptr<PackedStream>> MakeUtf8Stream(std::unique_ptr<ByteSource> wide,
                                                             std::string_view encoding);

// The text itself if it is UTF-8, and otherwise what it means in Windows-1252.
std::string AsUtf8(std::string_view text);

}  // namespace lowrank
