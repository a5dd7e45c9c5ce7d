// Streams that decompress bytes or change their text encoding.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "common/io/compression/byte_source.h"

namespace lowrank {

// The third byte names deflate, gzip's only method.
inline constexpr std::string_view kGzipMagic = "\x1f\x8b\x08";
bool LooksLikeZstd(std::string_view start);

// Each decompresses all the members or frames that follow one another, and verifies any checksums.
std::unique_ptr<ByteStream> MakeGzipStream(std::unique_ptr<ByteSource> compressed);
std::unique_ptr<ByteStream> MakeZstdStream(std::unique_ptr<ByteSource> compressed);

// "UTF-16LE" and the like, by a byte-order mark or by where the zeros of plain text fall. Empty for
// any other bytes.
std::string_view WideEncodingOf(std::string_view start);

// Turns text in that encoding into UTF-8.
absl::StatusOr<std::unique_ptr<ByteStream>> MakeUtf8Stream(std::unique_ptr<ByteSource> wide,
                                                           std::string_view encoding);

void AppendUtf8(uint32_t code, std::string& text);

// The text itself if it is UTF-8, and otherwise what it means in Windows-1252.
std::string AsUtf8(std::string_view text);

}  // namespace lowrank
