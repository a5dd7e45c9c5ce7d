#include "common/base/log.h"
#include "common/rpc/chunks.h"
#include "common/rpc/paging.h"
#include "lowrank/v1/model_service.grpc.pb.h"
#include "server/registry/model_store.h"
#include "server/serving/services.h"

namespace lowrank {
namespace {

using grpc::ServerContext;

class ModelService final : public v1::ModelService::Service {
 public:
  explicit ModelService(ModelStore& store) : store_(store) {}

  grpc::Status GetModel(ServerContext*, const v1::GetModelRequest* request,
                        v1::GetModelResponse* response) override {
    return Handle([&]() -> absl::Status {
      ASSIGN_OR_RETURN(const ModelRef ref, ModelRef::Parse(request->model()));
      ASSIGN_OR_RETURN(*response->mutable_info(), store_.GetInfo(ref));
      return absl::OkStatus();
    });
  }

  grpc::Status ListModels(ServerContext*, const v1::ListModelsRequest* request,
                          v1::ListModelsResponse* response) override {
    return Handle([&]() -> absl::Status {
      ASSIGN_OR_RETURN(const int64_t size, PageSize(request->page_size()));
      if (!request->name().empty()) RETURN_IF_ERROR(ValidateModelName(request->name()));
      const std::string& token = request->page_token();
      const absl::StatusOr<ModelRef> after = token.empty() ? ModelRef() : ModelRef::Parse(token);
      if (!after.ok()) return BadPageToken(token);
      ASSIGN_OR_RETURN(auto models, store_.List(request->name(), *after, size + 1));
      if (FillPage(models, size, *response->mutable_models())) {
        const v1::ModelInfo& last = *response->models().rbegin();
        response->set_next_page_token(ModelRef{last.name(), last.version()}.ToString());
      }
      return absl::OkStatus();
    });
  }

  grpc::Status DeleteModel(ServerContext*, const v1::DeleteModelRequest* request,
                           v1::DeleteModelResponse*) override {
    return Handle([&]() -> absl::Status {
      ASSIGN_OR_RETURN(const ModelRef ref, ModelRef::Parse(request->model()));
      if (!ref.version) return InvalidArgument("name the version to delete, as in {}:1", ref.name);
      RETURN_IF_ERROR(store_.Delete(ref.name, *ref.version));
      LogInfo("deleted " + ref.ToString());
      return absl::OkStatus();
    });
  }

  grpc::Status ExportModel(ServerContext*, const v1::ExportModelRequest* request,
                           grpc::ServerWriter<v1::ExportModelResponse>* writer) override {
    return Handle([&]() -> absl::Status {
      ASSIGN_OR_RETURN(const ModelRef ref, ModelRef::Parse(request->model()));
      ASSIGN_OR_RETURN(v1::Model model, store_.Load(ref));
      return WriteParcel(std::move(model), StreamSink(*writer, v1::ExportModelResponse())).status();
    });
  }

 private:
  ModelStore& store_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeModelService(ModelStore& store) {
  return std::make_unique<ModelService>(store);
}

}  // namespace lowrank
