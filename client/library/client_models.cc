// The part of Client that manages models.
#include "client/library/stubs.h"
#include "common/io/storage/model_ref.h"
#include "common/service/rpc/chunks.h"

namespace lowrank {
namespace {

using Models = v1::ModelService::Stub;

template <typename Request>
absl::StatusOr<Request> AboutModel(const std::string& model) {
  RETURN_IF_ERROR(ModelRef::Parse(model).status());
  Request request;
  request.set_model(model);
  return request;
}

}  // namespace

absl::StatusOr<v1::ModelInfo> Client::GetModel(const std::string& model) const {
  ASSIGN_OR_RETURN(const auto request, AboutModel<v1::GetModelRequest>(model));
  ASSIGN_OR_RETURN(const auto response, stubs_->Call(stubs_->models, &Models::GetModel, request));
  return response.info();
}

absl::StatusOr<v1::GetModelResponse> Client::GetModelDetails(const std::string& model,
                                                             int64_t loadings) const {
  ASSIGN_OR_RETURN(auto request, AboutModel<v1::GetModelRequest>(model));
  request.set_with_files(true);
  request.set_loadings(loadings);
  return stubs_->Call(stubs_->models, &Models::GetModel, request);
}

absl::StatusOr<std::vector<v1::ModelInfo>> Client::ListModels(const std::string& name) const {
  if (!name.empty()) RETURN_IF_ERROR(ValidateModelName(name));
  v1::ListModelsRequest first;
  first.set_name(name);
  return AllPages<v1::ModelInfo, v1::ListModelsResponse>(
      first,
      [&](const auto& request) {
        return stubs_->Call(stubs_->models, &Models::ListModels, request);
      },
      &v1::ListModelsResponse::models);
}

absl::Status Client::DeleteModel(const std::string& model) const {
  ASSIGN_OR_RETURN(const auto request, AboutModel<v1::DeleteModelRequest>(model));
  return stubs_->Call(stubs_->models, &Models::DeleteModel, request, 0).status();
}

absl::StatusOr<v1::PruneModelResponse> Client::PruneModel(const std::string& name, int64_t keep,
                                                          bool dry_run) const {
  RETURN_IF_ERROR(ValidateModelName(name));
  v1::PruneModelRequest request;
  request.set_name(name);
  request.set_keep(keep);
  request.set_dry_run(dry_run);
  return stubs_->Call(stubs_->models, &Models::PruneModel, request, 0);
}

absl::StatusOr<v1::SetAliasResponse> Client::SetAlias(
    const std::string& model, const std::string& alias,
    std::optional<int64_t> expected_version) const {
  ASSIGN_OR_RETURN(auto request, AboutModel<v1::SetAliasRequest>(model));
  RETURN_IF_ERROR(ValidateAlias(alias));
  request.set_alias(alias);
  if (expected_version) request.set_expected_version(*expected_version);
  return stubs_->Call(stubs_->models, &Models::SetAlias, request, 0);
}

absl::StatusOr<int64_t> Client::DeleteAlias(const std::string& model) const {
  ASSIGN_OR_RETURN(const auto request, AboutModel<v1::DeleteAliasRequest>(model));
  ASSIGN_OR_RETURN(const auto response,
                   stubs_->Call(stubs_->models, &Models::DeleteAlias, request, 0));
  return response.previous_version();
}

absl::StatusOr<v1::ModelInfo> Client::ImportModel(v1::Model model, const std::string& name) const {
  if (!name.empty()) RETURN_IF_ERROR(ValidateModelName(name));
  v1::ImportModelRequest request;
  request.set_name(name);
  grpc::ClientContext context;
  v1::ImportModelResponse response;
  RETURN_IF_ERROR(stubs_->Explain(
      Upload(*stubs_->models->ImportModel(&context, &response), request, std::move(model))));
  return response.info();
}

absl::StatusOr<v1::Model> Client::ExportModel(const std::string& model,
                                              bool without_summary) const {
  ASSIGN_OR_RETURN(auto request, AboutModel<v1::ExportModelRequest>(model));
  request.set_without_summary(without_summary);
  grpc::ClientContext context;
  v1::Model exported;
  RETURN_IF_ERROR(stubs_->Explain(Download<v1::ExportModelResponse>(
      context, *stubs_->models->ExportModel(&context, request), exported)));
  return exported;
}

}  // namespace lowrank
