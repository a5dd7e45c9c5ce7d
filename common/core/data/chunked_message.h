// A chunked message is a proto of any size as a checksummed stream of bytes, for files and for RPC
// streams. Protobuf stops at 2 GiB, so the data of every Tensor inside the message travels after
// it.
//
//   "LOWRANK\0"   format version (u32)   message length (u64)   the message without tensor data
//   each tensor's data, depth first in field-number order      XXH3-64 of all the above (u64)
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>
#include <utility>

#include "common/base/status.h"

namespace google::protobuf {
class Message;
}

namespace lowrank {

inline constexpr uint32_t kChunkedMessageVersion = 1;
inline constexpr size_t kChunkBytes = size_t{1} << 20;

// Takes the next 1 to kChunkBytes bytes.
using ChunkSink = std::function<absl::Status(std::string_view chunk)>;
// Gives the next bytes, valid until the next call, and none at the end.
using ChunkSource = std::function<absl::StatusOr<std::string_view>()>;

// Consumes the message, which saves copying its tensors. Returns the chunked message's length.
absl::StatusOr<int64_t> WriteChunkedMessage(google::protobuf::Message&& message,
                                            const ChunkSink& sink);

// For a reader that needs only part of a message, or that must account for its memory.
struct ChunkedReadOptions {
  // May clear fields of the message, before its tensors have their data. The data of the tensors
  // that it removes is verified and dropped.
  std::function<void()> trim = nullptr;
  // Is told about how many bytes the read will hold in all, before it allocates them.
  std::function<absl::Status(int64_t bytes)> reserve = nullptr;
  // Gets the trimmed message as a chunked message, which ends only once the source is verified.
  // The tensors' data then goes there, and is not kept.
  ChunkSink copy_to = nullptr;
  int64_t tensor_copies = 1;       // How many times over `reserve` counts the tensors.
  int64_t max_length = INT64_MAX;  // Of the source, if that is known.
};

// Reads `source` to its end. Memory follows the bytes that arrive, not the sizes that they claim.
// Returns the chunked message's length.
absl::StatusOr<int64_t> ReadChunkedMessage(const ChunkSource& source,
                                           google::protobuf::Message& message,
                                           const ChunkedReadOptions& options = {});

// For a chunked message that is in memory, and outlives the source.
inline ChunkSource OneChunk(std::string_view bytes) {
  return [bytes]() mutable { return std::exchange(bytes, {}); };
}

}  // namespace lowrank
