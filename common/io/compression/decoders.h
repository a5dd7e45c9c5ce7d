// Streams that decompress bytes or change their text encoding.
#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "common/io/compression/byte_source.h"

namespace lowrank {

// Decompresses all the members or frames that follow one another, and verifies any checksums.
using MakeDecompressor = std::unique_ptr<ByteStream> (*)(std::unique_ptr<ByteSource> compressed);

// For gzip, zstd, bzip2 or xz, by the first kCompressionMagicBytes. Null for any other bytes.
inline constexpr size_t kCompressionMagicBytes = 10;
MakeDecompressor DecompressorFor(std::string_view start);
std::unique_ptr<ByteStream> MakeGzipStream(std::unique_ptr<ByteSource> compressed);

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
