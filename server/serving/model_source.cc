#include "server/serving/model_source.h"

#include <grpcpp/channel.h>

#include "common/service/rpc/chunks.h"
#include "lowrank/v1/model_service.grpc.pb.h"

namespace lowrank {
namespace {

class GrpcModelSource final : public ModelSource {
 public:
  explicit GrpcModelSource(const std::shared_ptr<grpc::Channel>& server)
      : stub_(v1::ModelService::NewStub(server)) {}

  absl::StatusOr<v1::ListModelsResponse> List(const v1::ListModelsRequest& request,
                                              const std::stop_token& stop) override {
    grpc::ClientContext context;
    context.set_deadline(std::chrono::system_clock::now() + std::chrono::seconds(10));
    const std::stop_callback on_stop(stop, [&] { context.TryCancel(); });
    v1::ListModelsResponse page;
    RETURN_IF_ERROR(FromGrpc(stub_->ListModels(&context, request, &page)));
    return page;
  }

  absl::Status Export(const ModelRef& version, const Reader& read,
                      const std::stop_token& stop) override {
    v1::ExportModelRequest request;
    request.set_model(version.ToString());
    grpc::ClientContext context;
    const std::stop_callback on_stop(stop, [&] { context.TryCancel(); });
    const auto stream = stub_->ExportModel(&context, request);
    const ChunkSource chunks = StreamSource(*stream, v1::ExportModelResponse());
    bool is_finished = false;
    absl::Status outcome = read([&]() -> absl::StatusOr<std::string_view> {
      if (is_finished) return std::string_view();
      ASSIGN_OR_RETURN(const std::string_view chunk, chunks());
      is_finished = chunk.empty();
      if (is_finished) RETURN_IF_ERROR(FromGrpc(stream->Finish()));
      return chunk;
    });
    if (!is_finished) {
      context.TryCancel();
      static_cast<void>(stream->Finish());
    }
    return outcome;
  }

 private:
  const std::unique_ptr<v1::ModelService::Stub> stub_;
};

}  // namespace

std::unique_ptr<ModelSource> MakeGrpcModelSource(const std::shared_ptr<grpc::Channel>& server) {
  return std::make_unique<GrpcModelSource>(server);
}

}  // namespace lowrank
