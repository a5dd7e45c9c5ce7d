// The calls about jobs, workers and models.
#include "client/library/client.h"

#include <grpcpp/channel.h>

#include "client/library/stubs.h"
#include "common/base/text.h"
#include "common/io/storage/file.h"
#include "common/service/rpc/channel.h"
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

absl::StatusOr<v1::Job> Client::SubmitJob(const v1::JobSpec& spec,
                                          const std::string& idempotency_key) const {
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
  // Each spell with the server is a success of its own, so that every outage gets the full
  // patience.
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
    RETURN_IF_ERROR(stubs_->Persist(stubs_->options.reconnect_seconds, watch));
  } while (!HasEnded(job));
  return job;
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

absl::StatusOr<std::vector<v1::WorkerInfo>> Client::ListWorkers(bool include_absent) const {
  v1::ListWorkersRequest first;
  first.set_include_absent(include_absent);
  return AllPages<v1::WorkerInfo, v1::ListWorkersResponse>(
      first,
      [&](const auto& request) {
        return stubs_->Call(stubs_->training, &Training::ListWorkers, request);
      },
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

}  // namespace lowrank
