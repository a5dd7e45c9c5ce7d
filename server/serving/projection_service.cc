#include "common/core/data/tensor.h"
#include "lowrank/v1/projection_service.grpc.pb.h"
#include "server/access/calls.h"
#include "server/serving/projector.h"
#include "server/serving/services.h"

namespace lowrank {
namespace {

using grpc::ServerContext;

using Kind = Mapping::Kind;

class ProjectionService final : public v1::ProjectionService::StreamedService {
 public:
  ProjectionService(AdmissionController& admission, Projector& projector)
      : admission_(admission), projector_(projector) {}

  grpc::Status StreamedProject(ServerContext* context,
                               UnaryCall<v1::ProjectRequest, v1::ProjectResponse>* call) override {
    return Answer(
        admission_, context, call,
        [&](const auto& request, auto& response, CallContext& call_context) -> absl::Status {
          ASSIGN_OR_RETURN(const auto model, projector_.Find(request.model()));
          return Reply(
              response, *model,
              {Kind::kProject, request.fill_missing(), request.components(), request.rows_before()},
              request.rows(), call_context);
        });
  }

  grpc::Status StreamedReconstruct(
      ServerContext* context,
      UnaryCall<v1::ReconstructRequest, v1::ReconstructResponse>* call) override {
    return Answer(
        admission_, context, call,
        [&](const auto& request, auto& response, CallContext& call_context) -> absl::Status {
          ASSIGN_OR_RETURN(const auto model, projector_.Find(request.model()));
          return Reply(response, *model,
                       {Kind::kReconstruct, false, request.components(), request.rows_before()},
                       request.rows(), call_context);
        });
  }

  grpc::Status StreamedScore(ServerContext* context,
                             UnaryCall<v1::ScoreRequest, v1::ScoreResponse>* call) override {
    return Answer(
        admission_, context, call,
        [&](const auto& request, auto& response, CallContext& call_context) -> absl::Status {
          ASSIGN_OR_RETURN(const auto model, projector_.Find(request.model()));
          response.set_singular(model->scorer.ok() && model->scorer->is_singular());
          return Reply(response, *model,
                       {Kind::kScore, request.fill_missing(), 0, request.rows_before()},
                       request.rows(), call_context);
        });
  }

  grpc::Status ProjectStream(ServerContext* context,
                             grpc::ServerReaderWriter<v1::ProjectStreamResponse,
                                                      v1::ProjectStreamRequest>* stream) override {
    return Admit<v1::ProjectStreamRequest>(
        admission_, context, [&](CallContext& call_context) -> absl::Status {
          std::shared_ptr<const ServedModel> model;
          for (int64_t rows = 0; true; call_context.Release()) {
            v1::ProjectStreamRequest request;
            if (!stream->Read(&request)) return absl::OkStatus();
            if (!model || !request.model().empty()) {
              ASSIGN_OR_RETURN(model, projector_.Find(request.model()));
            }
            v1::ProjectStreamResponse response;
            RETURN_IF_ERROR(
                Reply(response, *model,
                      {Kind::kProject, request.fill_missing(), request.components(), rows},
                      request.rows(), call_context));
            rows += response.rows().dense().shape(0);
            if (!stream->Write(response)) return absl::OkStatus();
          }
        });
  }

 private:
  template <typename Response>
  absl::Status Reply(Response& response, const ServedModel& model, const Mapping& mapping,
                     const v1::Rows& rows, CallContext& call_context) {
    response.set_model(model.info.name());
    response.set_version(model.info.version());
    // Sparse rows are decoded into wider indices.
    RETURN_IF_ERROR(
        call_context.Reserve(static_cast<int64_t>(rows.ByteSizeLong()) * (rows.has_csr() ? 3 : 1)));
    Batch sparse;
    ASSIGN_OR_RETURN(const BatchView decoded, DecodeRows(rows, sparse));
    ASSIGN_OR_RETURN(*response.mutable_rows()->mutable_dense(),
                     projector_.Map(model, mapping, decoded, call_context));
    return absl::OkStatus();
  }

  AdmissionController& admission_;
  Projector& projector_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeProjectionService(AdmissionController& admission,
                                                     Projector& projector) {
  return std::make_unique<ProjectionService>(admission, projector);
}

}  // namespace lowrank
