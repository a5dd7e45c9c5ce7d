// The calls about jobs, workers and models.
#include "client/library/client.h"

#include <grpcpp/channel.h>

#include "client/library/stubs.h"
#include "common/codec/outcome.h"
#include "common/model/model_ref.h"
#include "common/rpc/channel.h"
#include "common/rpc/chunks.h"

namespace lowrank {
namespace {

using Training = v1::TrainingService::Stub;
using Models = v1::ModelService::Stub;

template <typename Request>
Request AboutJob(int64_t id) {
  Request request;
  request.set_id(id);
  return request;
}

template <typename Request>
absl::StatusOr<Request> AboutModel(const std::string& model) {
  RETURN_IF_ERROR(ModelRef::Parse(model).status());
  Request request;
  request.set_model(model);
  return request;
}

// Gathers the `items` of every page that fetch(request) returns.
template <typename Item, typename Response, typename Request, typename Fetch>
absl::StatusOr<std::vector<Item>> AllPages(
    Request request, Fetch fetch,
    const google::protobuf::RepeatedPtrField<Item>& (Response::*items)() const) {
  std::vector<Item> all;
  do {
    ASSIGN_OR_RETURN(const Response page, fetch(request));
    all.insert(all.end(), (page.*items)().begin(), (page.*items)().end());
    request.set_page_token(page.next_page_token());
  } while (!request.page_token().empty());
  return all;
}

}  // namespace

absl::StatusOr<Client> Client::Connect(const std::string& address) {
  RETURN_IF_ERROR(ValidateAddress(address));
  return Client(Dial(address), address);
}

Client::Client(const std::shared_ptr<grpc::Channel>& channel, std::string address)
    : stubs_(std::make_shared<Stubs>(
          Stubs{std::move(address), v1::TrainingService::NewStub(channel),
                v1::ModelService::NewStub(channel), v1::ProjectionService::NewStub(channel)})) {}

absl::StatusOr<v1::Job> Client::SubmitJob(const v1::JobSpec& spec,
                                          const std::string& idempotency_key) const {
  v1::SubmitJobRequest request;
  *request.mutable_spec() = spec;
  request.set_idempotency_key(idempotency_key);
  ASSIGN_OR_RETURN(const auto response,
                   stubs_->Call(stubs_->training, &Training::SubmitJob, request));
  return response.job();
}

absl::StatusOr<v1::Job> Client::GetJob(int64_t id) const {
  ASSIGN_OR_RETURN(const auto response, stubs_->Call(stubs_->training, &Training::GetJob,
                                                     AboutJob<v1::GetJobRequest>(id)));
  return response.job();
}

absl::StatusOr<v1::Job> Client::WatchJob(
    int64_t id, const std::function<void(const v1::Job&)>& on_update) const {
  grpc::ClientContext context;
  const auto stream = stubs_->training->WatchJob(&context, AboutJob<v1::WatchJobRequest>(id));
  v1::Job job;
  for (v1::WatchJobResponse update; stream->Read(&update);) {
    job = std::move(*update.mutable_job());
    if (on_update) on_update(job);
  }
  const absl::Status finished = stubs_->Explain(FromGrpc(stream->Finish()));
  if (job.id() == id && HasEnded(job)) return job;
  return finished.ok() ? Internal("the server stopped reporting on job {}", id) : finished;
}

absl::StatusOr<v1::Job> Client::CancelJob(int64_t id) const {
  ASSIGN_OR_RETURN(const auto response, stubs_->Call(stubs_->training, &Training::CancelJob,
                                                     AboutJob<v1::CancelJobRequest>(id)));
  return response.job();
}

absl::StatusOr<std::vector<v1::Job>> Client::ListJobs() const {
  return AllPages<v1::Job, v1::ListJobsResponse>(
      v1::ListJobsRequest(),
      [&](const auto& request) {
        return stubs_->Call(stubs_->training, &Training::ListJobs, request);
      },
      &v1::ListJobsResponse::jobs);
}

absl::StatusOr<std::vector<v1::WorkerInfo>> Client::ListWorkers() const {
  return AllPages<v1::WorkerInfo, v1::ListWorkersResponse>(
      v1::ListWorkersRequest(),
      [&](const auto& request) {
        return stubs_->Call(stubs_->training, &Training::ListWorkers, request);
      },
      &v1::ListWorkersResponse::workers);
}

absl::StatusOr<v1::ModelInfo> Client::GetModel(const std::string& model) const {
  ASSIGN_OR_RETURN(const auto request, AboutModel<v1::GetModelRequest>(model));
  ASSIGN_OR_RETURN(const auto response, stubs_->Call(stubs_->models, &Models::GetModel, request));
  return response.info();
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
  return stubs_->Call(stubs_->models, &Models::DeleteModel, request).status();
}

absl::StatusOr<v1::Model> Client::ExportModel(const std::string& model) const {
  ASSIGN_OR_RETURN(const auto request, AboutModel<v1::ExportModelRequest>(model));
  grpc::ClientContext context;
  v1::Model exported;
  RETURN_IF_ERROR(stubs_->Explain(Download<v1::ExportModelResponse>(
      context, *stubs_->models->ExportModel(&context, request), exported)));
  return exported;
}

}  // namespace lowrank
