// A chunked message as a file: a model, or a record of the journal.
#pragma once

#include <string>

#include "common/core/data/chunked_message.h"
#include "common/io/storage/file_system.h"

namespace lowrank {

// The errors of these two leave out the path.
absl::Status WriteMessageFile(const std::string& path, google::protobuf::Message&& message,
                              Durability durability);
// `also`, if there is one, gets the file's bytes as they are read.
absl::Status ReadMessageFile(const std::string& path, google::protobuf::Message& message,
                             const ChunkSink& also = nullptr, ChunkedReadOptions options = {});

}  // namespace lowrank
