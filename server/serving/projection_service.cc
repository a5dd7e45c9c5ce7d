#include "common/core/data/tensor.h"
#include "common/core/model/model_info.h"
#include "common/core/model/output_columns.h"
#include "lowrank/v1/projection_service.grpc.pb.h"
#include "server/access/calls.h"
#include "server/services.h"
#include "server/serving/projector.h"

namespace lowrank {
namespace {

using Kind = Mapping::Kind;
using ProjectionStream =
    grpc::ServerReaderWriter<v1::ProjectStreamResponse, v1::ProjectStreamRequest>;

absl::Status NameContributions(const v1::ModelInfo& info, const ScoreOptions& scoring,
                               v1::ScoreResponse& response) {
  ASSIGN_OR_RETURN(const BatchView rows, ViewRows(response.rows()));
  for (int64_t i = 0; i < rows.rows; ++i) {
    for (int64_t j = rows.cols - 2 * scoring.contributions; j < rows.cols; j += 2) {
      const auto column = static_cast<int64_t>(rows.values<double>()[i * rows.cols + j]);
      std::string& name = (*response.mutable_feature_names())[column];
      if (name.empty()) name = DecomposedColumnName(info, column);
    }
  }
  return absl::OkStatus();
}

class ProjectionService final : public v1::ProjectionService::StreamedService {
 public:
  ProjectionService(AdmissionController& admission, Projector& projector)
      : admission_(admission), projector_(projector) {}

  LOWRANK_UNARY_RPC(v1, Project) {
    ASSIGN_OR_RETURN(const auto model, projector_.Find(request.model()));
    const Mapping mapping{Kind::kProject, request.fill_missing(), request.components(),
                          request.rows_before(), request.estimate_missing()};
    return Reply(response, *model, mapping, request.rows(), call);
  }

  LOWRANK_UNARY_RPC(v1, Reconstruct) {
    ASSIGN_OR_RETURN(const auto model, projector_.Find(request.model()));
    const Mapping mapping{Kind::kReconstruct, false, request.components(), request.rows_before()};
    return Reply(response, *model, mapping, request.rows(), call);
  }

  LOWRANK_UNARY_RPC(v1, Score) {
    ASSIGN_OR_RETURN(const auto model, projector_.Find(request.model()));
    response.set_singular(model->scorer.ok() && model->scorer->is_singular());
    response.set_keeps_all_components(model->scorer.ok() && model->scorer->keeps_all_components());
    v1::BatchProjectionOptions options;
    options.set_outlier_scores(true);
    if (request.has_alpha()) options.set_alpha(request.alpha());
    options.set_contributions(request.contributions());
    ASSIGN_OR_RETURN(const ScoreOptions scoring, ScoreOptionsOf(model->info, options));
    const Mapping mapping{Kind::kScore,          request.fill_missing(),     0,
                          request.rows_before(), request.estimate_missing(), scoring};
    RETURN_IF_ERROR(Reply(response, *model, mapping, request.rows(), call));
    if (scoring.limits) response.set_t2_limit(scoring.limits->t2());
    if (scoring.limits) response.set_q_limit(scoring.limits->q());
    return NameContributions(model->info, scoring, response);
  }

  LOWRANK_UNARY_RPC(v1, Impute) {
    ASSIGN_OR_RETURN(const auto model, projector_.Find(request.model()));
    const Mapping mapping{Kind::kImpute, request.fill_missing(), 0, request.rows_before()};
    return Reply(response, *model, mapping, request.rows(), call);
  }

  grpc::Status ProjectStream(grpc::ServerContext* context, ProjectionStream* stream) override {
    return AdmitCall(admission_, *context, "ProjectStreamRequest",
                     [&](CallContext& call) { return ProjectEach(*stream, call); });
  }

 private:
  absl::Status ProjectEach(ProjectionStream& stream, CallContext& call) {
    std::shared_ptr<const ServedModel> model;
    for (int64_t rows = 0; true; call.Release()) {
      v1::ProjectStreamRequest request;
      bool has_request = false;
      const auto read = [&] { has_request = stream.Read(&request); };
      if (model) {
        read();  // A stream that has begun keeps its place among the running calls.
      } else {
        RETURN_IF_ERROR(call.Receive(read));
      }
      if (!has_request) return absl::OkStatus();
      if (!model) rows = std::clamp<int64_t>(request.rows_before(), 0, INT64_MAX / 2);
      if (!model || !request.model().empty()) {
        ASSIGN_OR_RETURN(model, projector_.Find(request.model()));
      }
      const Mapping mapping{Kind::kProject, request.fill_missing(), request.components(), rows,
                            request.estimate_missing()};
      v1::ProjectStreamResponse response;
      RETURN_IF_ERROR(Reply(response, *model, mapping, request.rows(), call));
      rows += response.rows().dense().shape(0);
      if (!stream.Write(response)) return absl::OkStatus();
    }
  }

  template <typename Response>
  absl::Status Reply(Response& response, const ServedModel& model, const Mapping& mapping,
                     const v1::Rows& rows, CallContext& call) {
    response.set_model(model.info.name());
    response.set_version(model.info.version());
    // Sparse rows are decoded into wider indices.
    RETURN_IF_ERROR(
        call.Reserve(static_cast<int64_t>(rows.ByteSizeLong()) * (rows.has_csr() ? 3 : 1)));
    Batch sparse;
    ASSIGN_OR_RETURN(const BatchView decoded, DecodeRows(rows, sparse));
    ASSIGN_OR_RETURN(*response.mutable_rows()->mutable_dense(),
                     projector_.Map(model, mapping, decoded, call));
    return absl::OkStatus();
  }

  AdmissionController& admission_;
  Projector& projector_;
};

}  // namespace

ServicePtr MakeProjectionService(AdmissionController& admission, Projector& projector) {
  return std::make_unique<ProjectionService>(admission, projector);
}

}  // namespace lowrank
