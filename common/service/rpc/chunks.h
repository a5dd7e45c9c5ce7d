// Chunked messages over gRPC streams whose messages have a `chunk` field.
#pragma once

#include <grpcpp/client_context.h>

#include "common/core/data/chunked_message.h"
#include "common/service/rpc/status.h"

namespace lowrank {

// Sends each chunk in a copy of `message`.
template <typename Stream, typename Message>
ChunkSink StreamSink(Stream& stream, Message message) {
  return [&stream, message](std::string_view chunk) mutable {
    message.set_chunk(chunk.data(), chunk.size());
    return stream.Write(message) ? absl::OkStatus() : Cancelled("the stream was closed");
  };
}

// Yields the chunk of `first`, which the caller may have read already, and then the stream's.
template <typename Stream, typename Message>
ChunkSource StreamSource(Stream& stream, Message first) {
  return [&stream, message = std::move(first),
          fresh = true]() mutable -> absl::StatusOr<std::string_view> {
    while (!std::exchange(fresh, false) || message.chunk().empty()) {
      if (!stream.Read(&message)) return std::string_view();
      fresh = true;
    }
    return std::string_view(message.chunk());
  };
}

// Reads the chunked message that a server streams in `Response`s, and ends the call.
template <typename Response, typename Reader>
absl::Status Download(grpc::ClientContext& context, Reader& reader,
                      google::protobuf::Message& message) {
  absl::Status read = ReadChunkedMessage(StreamSource(reader, Response()), message).status();
  Response unread;
  if (!read.ok() && reader.Read(&unread)) {
    context.TryCancel();
    static_cast<void>(reader.Finish());
    return read;
  }
  // A stream that broke also looks truncated, and its own status says more.
  RETURN_IF_ERROR(FromGrpc(reader.Finish()));
  return read;
}

// Streams a chunked message to a server in copies of `request`, and ends the call.
template <typename Writer, typename Request>
absl::Status Upload(Writer& writer, const Request& request, google::protobuf::Message&& message) {
  absl::Status written =
      WriteChunkedMessage(std::move(message), StreamSink(writer, request)).status();
  writer.WritesDone();
  RETURN_IF_ERROR(FromGrpc(writer.Finish()));
  return written;
}

}  // namespace lowrank
