#pragma once

#include <functional>
#include <memory>
#include <stop_token>

#include "common/core/data/chunked_message.h"
#include "common/io/storage/model_ref.h"
#include "lowrank/v1/model_service.pb.h"

namespace grpc {
class Channel;
}

namespace lowrank {

// The server that a replica follows. One thread calls it, and `stop` cancels a call.
class ModelSource {
 public:
  using Reader = std::function<absl::Status(const ChunkSource& exported)>;

  virtual ~ModelSource() = default;

  virtual absl::StatusOr<v1::ListModelsResponse> List(const v1::ListModelsRequest& request,
                                                      const std::stop_token& stop) = 0;
  // Calls `read` with the exported version. The server's errors reach it from that source.
  virtual absl::Status Export(const ModelRef& version, const Reader& read,
                              const std::stop_token& stop) = 0;
};

std::unique_ptr<ModelSource> MakeGrpcModelSource(const std::shared_ptr<grpc::Channel>& server);

}  // namespace lowrank
