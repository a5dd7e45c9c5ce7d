// The calls about jobs, workers and models.
#include "client/library/client.h"

#include <grpcpp/channel.h>

#include "client/library/stubs.h"
#include "common/base/text.h"
#include "common/io/storage/model_ref.h"
#include "common/io/storage/posix.h"
#include "common/service/rpc/channel.h"
#include "common/service/rpc/chunks.h"
#include "common/service/rpc/outcome.h"

namespace lowrank {
namespace {

using Training = v1::TrainingService::Stub;

template <typename Request>
Request AboutJob(int64_t id) {
  Request request;
  request.set_id(id);
  return request;
}

using Models = v1::ModelService::Stub;

template <typename Request>
absl::StatusOr<Request> AboutModel(const std::string& model) {
  RETURN_IF_ERROR(ModelRef::Parse(model).status());
  Request request;
  request.set_model(model);
  return request;
}

}  // namespace

absl::StatusOr<Client> Client::Connect(const std::string& address, const ClientOptions& options) {
  ASSIGN_OR_RETURN(const auto channel, Dial(address, options.credentials));
  return Client(channel, address, options);
}

Client::Client(const std::shared_ptr<grpc::Channel>& channel, std::string address,
               const ClientOptions& options)
    : stubs_(new Stubs{std::move(address), options, v1::TrainingService::NewStub(channel),
                       v1::ModelService::NewStub(channel),
                       v1::ProjectionService::NewStub(channel)}) {}

absl::Status Client::WaitForServer(double seconds) const {
  if (stubs_->has_reached) return absl::OkStatus();
  const auto ask = [&](grpc::ClientContext& context) {
    v1::ListWorkersRequest request;
    request.set_page_size(1);
    v1::ListWorkersResponse response;
    const absl::Status status =
        FromGrpc(stubs_->training->ListWorkers(&context, request, &response));
    return Stubs::IsOutage(status) ? status : absl::OkStatus();  // A refusal is an answer too.
  };
  return stubs_->Retry(seconds, ask, /*may_be_starting=*/true);
}

absl::StatusOr<v1::Job> Client::SubmitJob(const v1::JobSpec& spec,
                                          const std::string& idempotency_key) const {
  if (spec.wait_seconds() > 0) RETURN_IF_ERROR(WaitForServer(spec.wait_seconds()));
  v1::SubmitJobRequest request;
  *request.mutable_spec() = spec;
  request.set_idempotency_key(idempotency_key.empty() ? RandomName() + RandomName()
                                                      : idempotency_key);
  ASSIGN_OR_RETURN(const auto response, stubs_->Call(stubs_->training, &Training::SubmitJob,
                                                     request, stubs_->options.reconnect_seconds));
  return response.job();
}

absl::StatusOr<v1::Job> Client::GetJob(int64_t id) const {
  ASSIGN_OR_RETURN(const auto response, stubs_->Call(stubs_->training, &Training::GetJob,
                                                     AboutJob<v1::GetJobRequest>(id)));
  return response.job();
}

absl::StatusOr<v1::Job> Client::WatchJob(
    int64_t id, const std::function<void(const v1::Job&)>& on_update) const {
  v1::Job job;
  // Each connection to the server counts as a success, so that every outage gets the full
  // timeout.
  const auto watch = [&](grpc::ClientContext& context) {
    const auto stream = stubs_->training->WatchJob(&context, AboutJob<v1::WatchJobRequest>(id));
    bool heard = false;
    for (v1::WatchJobResponse update; stream->Read(&update); heard = true) {
      job = std::move(*update.mutable_job());
      if (on_update) on_update(job);
    }
    absl::Status finished = FromGrpc(stream->Finish());
    if (heard) return absl::OkStatus();
    if (on_update && job.id() == id && Stubs::IsOutage(finished)) {
      job.mutable_progress()->set_activity("lost the server, and waiting for it to come back");
      on_update(job);
    }
    return finished.ok() ? Internal("the server stopped reporting on job {}", id) : finished;
  };
  do {
    RETURN_IF_ERROR(stubs_->Retry(stubs_->options.reconnect_seconds, watch));
  } while (!HasEnded(job));
  return job;
}

absl::StatusOr<v1::Job> Client::CancelJob(int64_t id) const {
  ASSIGN_OR_RETURN(const auto response, stubs_->Call(stubs_->training, &Training::CancelJob,
                                                     AboutJob<v1::CancelJobRequest>(id)));
  return response.job();
}

absl::StatusOr<std::vector<v1::Job>> Client::ListJobs() const {
  return stubs_->AllPages(stubs_->training, &Training::ListJobs, v1::ListJobsRequest(),
                          &v1::ListJobsResponse::jobs);
}

absl::StatusOr<std::vector<v1::WorkerInfo>> Client::ListWorkers(bool include_absent) const {
  v1::ListWorkersRequest first;
  first.set_include_absent(include_absent);
  return stubs_->AllPages(stubs_->training, &Training::ListWorkers, first,
                          &v1::ListWorkersResponse::workers);
}

absl::StatusOr<std::vector<v1::WorkerInfo>> Client::ForgetWorker(const std::string& name) const {
  if (!IsUtf8(name)) return InvalidArgument("{} is not a worker's name", Quoted(name));
  v1::ForgetWorkerRequest request;
  request.set_name(name);
  ASSIGN_OR_RETURN(const auto response,
                   stubs_->Call(stubs_->training, &Training::ForgetWorker, request, 0));
  return std::vector(response.forgotten().begin(), response.forgotten().end());
}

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
  return ListModels(name, {});
}

absl::StatusOr<std::vector<v1::ModelInfo>> Client::ListModels(
    const std::string& name, const std::vector<std::string>& tags) const {
  if (!name.empty()) RETURN_IF_ERROR(ValidateModelName(name));
  v1::ListModelsRequest first;
  first.set_name(name);
  for (const std::string& tag : tags) {
    if (!IsUtf8(tag)) return InvalidArgument("the tag {} is not UTF-8", Quoted(tag));
    first.add_tags(tag);
  }
  return stubs_->AllPages(stubs_->models, &Models::ListModels, first,
                          &v1::ListModelsResponse::models);
}

absl::StatusOr<std::vector<v1::ModelEvent>> Client::ListModelEvents(const std::string& name) const {
  if (!name.empty()) RETURN_IF_ERROR(ValidateModelName(name));
  v1::ListModelEventsRequest first;
  first.set_name(name);
  return stubs_->AllPages(stubs_->models, &Models::ListModelEvents, first,
                          &v1::ListModelEventsResponse::events);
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
