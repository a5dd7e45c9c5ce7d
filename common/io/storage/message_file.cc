#include "common/io/storage/message_file.h"

#include <algorithm>
#include <utility>

namespace lowrank {

absl::Status WriteMessageFile(const std::string& path, google::protobuf::Message&& message,
                              AtomicFile::Durability durability) {
  ASSIGN_OR_RETURN(const auto out, AtomicFile::Create(path));
  const auto write = [&](std::string_view chunk) { return out->file().Write(chunk); };
  RETURN_IF_ERROR(WriteChunkedMessage(std::move(message), write).status());
  return out->Commit(durability);
}

absl::Status ReadMessageFile(const std::string& path, google::protobuf::Message& message,
                             const ChunkSink& also) {
  ASSIGN_OR_RETURN(const File file, File::OpenForReading(path));
  std::string buffer(std::clamp<int64_t>(file.Size(), 1, kChunkBytes), '\0');
  const auto next_chunk = [&]() -> absl::StatusOr<std::string_view> {
    ASSIGN_OR_RETURN(const size_t count, file.ReadSome(buffer));
    const std::string_view chunk(buffer.data(), count);
    if (also && count > 0) RETURN_IF_ERROR(also(chunk));
    return chunk;
  };
  return ReadChunkedMessage(next_chunk, message).status();
}

}  // namespace lowrank
