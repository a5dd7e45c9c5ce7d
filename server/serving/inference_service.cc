#include "common/base/text.h"
#include "inference/inference.grpc.pb.h"
#include "server/access/calls.h"
#include "server/services.h"
#include "server/serving/inference_tensor.h"
#include "server/serving/projector.h"

namespace lowrank {
namespace {

// As in an exported ONNX graph.
constexpr const char* kInputName = "rows";
constexpr const char* kOutputName = "scores";

// Other parameters are hints to other servers, such as Triton's `priority`.
absl::StatusOr<Mapping> MappingOf(const inference::ModelInferRequest& request) {
  Mapping mapping;
  for (const auto& [name, value] : request.parameters()) {
    if (name == "components") {
      if (!value.has_int64_param())
        return InvalidArgument("the parameter components must be an int64_param");
      mapping.components = value.int64_param();
    } else if (name == "fill_missing") {
      if (!value.has_bool_param())
        return InvalidArgument("the parameter fill_missing must be a bool_param");
      mapping.fill_missing = value.bool_param();
    }
  }
  return mapping;
}

absl::Status CheckTensorRequests(const inference::ModelInferRequest& request) {
  const auto check_extensions = [](const auto& tensor) {
    for (const char* extension : {"classification", "shared_memory_region"}) {
      if (tensor.parameters().count(extension) > 0)
        return InvalidArgument("the server has no {}; leave that parameter out", extension);
    }
    return absl::OkStatus();
  };
  for (const auto& input : request.inputs()) RETURN_IF_ERROR(check_extensions(input));
  for (const auto& output : request.outputs()) {
    if (output.name() != kOutputName)
      return InvalidArgument("there is no output {}; ask for {}, or name none",
                             Quoted(output.name()), Quoted(kOutputName));
    RETURN_IF_ERROR(check_extensions(output));
  }
  return absl::OkStatus();
}

void DescribeTensor(const char* name, int64_t width,
                    inference::ModelMetadataResponse::TensorMetadata& tensor) {
  tensor.set_name(name);
  tensor.set_datatype("FP32");
  tensor.add_shape(-1);
  tensor.add_shape(width);
}

class InferenceService final : public inference::GRPCInferenceService::StreamedService {
 public:
  InferenceService(AdmissionController& admission, Projector& projector)
      : admission_(admission), projector_(projector) {}

  // These two are probes. Like gRPC's health checks, they are open to all.
  grpc::Status StreamedServerLive(
      grpc::ServerContext*,
      grpc::ServerUnaryStreamer<inference::ServerLiveRequest, inference::ServerLiveResponse>* call)
      override {
    inference::ServerLiveResponse response;
    response.set_live(admission_.ports().failing == 0);
    return AnswerProbe(response, *call);
  }

  grpc::Status StreamedServerReady(
      grpc::ServerContext*,
      grpc::ServerUnaryStreamer<inference::ServerReadyRequest, inference::ServerReadyResponse>*
          call) override {
    inference::ServerReadyResponse response;
    response.set_ready(projector_.is_ready() && admission_.ports().unusable() == 0);
    return AnswerProbe(response, *call);
  }

  LOWRANK_UNARY_RPC(inference, ModelReady) {
    const absl::Status found = Find(request.name(), request.version()).status();
    response.set_ready(found.ok());
    return absl::IsInvalidArgument(found) ? found : absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(inference, ServerMetadata) {
    response.set_name("lowrank");
    response.set_version(LOWRANK_VERSION);
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(inference, ModelMetadata) {
    ASSIGN_OR_RETURN(const auto model, Find(request.name(), request.version()));
    response.set_name(model->info.name());
    response.add_versions(std::to_string(model->info.version()));
    response.set_platform("lowrank_" + model->info.method());
    DescribeTensor(kInputName, model->chain.input_width(), *response.add_inputs());
    DescribeTensor(kOutputName, model->chain.output_width(), *response.add_outputs());
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(inference, ModelInfer) {
    ASSIGN_OR_RETURN(const auto model, Find(request.model_name(), request.model_version()));
    ASSIGN_OR_RETURN(const Mapping mapping, MappingOf(request));
    RETURN_IF_ERROR(CheckTensorRequests(request));
    const bool is_raw = !request.raw_input_contents().empty();
    RETURN_IF_ERROR(call.Reserve(
        static_cast<int64_t>(is_raw ? request.ByteSizeLong() : request.SpaceUsedLong())));
    Batch narrowed;
    ASSIGN_OR_RETURN(const BatchView rows,
                     DecodeInput(request, model->chain.input_width(), narrowed));
    ASSIGN_OR_RETURN(v1::Tensor scores, projector_.Map(*model, mapping, rows, call));
    response.set_model_name(model->info.name());
    response.set_model_version(std::to_string(model->info.version()));
    response.set_id(request.id());
    AddOutput(kOutputName, std::move(scores), is_raw, response);
    return absl::OkStatus();
  }

 private:
  template <typename Request, typename Response>
  static grpc::Status AnswerProbe(const Response& response,
                                  grpc::ServerUnaryStreamer<Request, Response>& call) {
    if (Request request; call.Read(&request)) call.WriteLast(response, {});
    return grpc::Status::OK;
  }

  absl::StatusOr<std::shared_ptr<const ServedModel>> Find(const std::string& name,
                                                          const std::string& version) {
    if (version.empty()) return projector_.Find(name);
    return projector_.Find(name + (ParseInteger(version) ? ":" : "@") + version);
  }

  AdmissionController& admission_;
  Projector& projector_;
};

}  // namespace

ServicePtr MakeInferenceService(AdmissionController& admission, Projector& projector) {
  return std::make_unique<InferenceService>(admission, projector);
}

}  // namespace lowrank
