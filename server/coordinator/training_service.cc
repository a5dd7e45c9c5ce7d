#include "common/service/log/log.h"
#include "common/service/rpc/outcome.h"
#include "common/service/rpc/paging.h"
#include "lowrank/v1/training_service.grpc.pb.h"
#include "server/access/calls.h"
#include "server/coordinator/job_manager.h"
#include "server/coordinator/services.h"

namespace lowrank {
namespace {

using grpc::ServerContext;

class TrainingService final : public v1::TrainingService::StreamedService {
 public:
  TrainingService(AdmissionController& admission, JobManager& jobs, WorkerPool& pool)
      : admission_(admission), jobs_(jobs), pool_(pool) {}

  grpc::Status StreamedSubmitJob(
      ServerContext* context,
      UnaryCall<v1::SubmitJobRequest, v1::SubmitJobResponse>* call) override {
    return Answer(admission_, context, call,
                  [&](const auto& request, auto& response) -> absl::Status {
                    ASSIGN_OR_RETURN(*response.mutable_job(),
                                     jobs_.Submit(request.spec(), request.idempotency_key()));
                    return absl::OkStatus();
                  });
  }

  grpc::Status StreamedGetJob(ServerContext* context,
                              UnaryCall<v1::GetJobRequest, v1::GetJobResponse>* call) override {
    return Answer(admission_, context, call,
                  [&](const auto& request, auto& response) -> absl::Status {
                    ASSIGN_OR_RETURN(*response.mutable_job(), jobs_.Get(request.id()));
                    return absl::OkStatus();
                  });
  }

  grpc::Status StreamedWatchJob(
      ServerContext* context,
      StreamingCall<v1::WatchJobRequest, v1::WatchJobResponse>* call) override {
    return Stream(admission_, context, call,
                  [&](const auto& request, CallContext& call_context) -> absl::Status {
                    constexpr std::chrono::milliseconds kInterval(200);
                    v1::WatchJobResponse response;
                    ASSIGN_OR_RETURN(*response.mutable_job(), jobs_.Get(request.id()));
                    while (call->Write(response) && !HasEnded(response.job())) {
                      ASSIGN_OR_RETURN(*response.mutable_job(),
                                       jobs_.Await(request.id(), kInterval));
                      RETURN_IF_ERROR(call_context.Check());
                    }
                    return absl::OkStatus();
                  });
  }

  grpc::Status StreamedListJobs(
      ServerContext* context, UnaryCall<v1::ListJobsRequest, v1::ListJobsResponse>* call) override {
    return Answer(
        admission_, context, call, [&](const auto& request, auto& response) -> absl::Status {
          ASSIGN_OR_RETURN(const int64_t size, PageSize(request.page_size()));
          ASSIGN_OR_RETURN(const int64_t before, NumericPageToken(request.page_token(), INT64_MAX));
          ASSIGN_OR_RETURN(std::vector<v1::Job> jobs, jobs_.List(before, size + 1));
          if (FillPage(jobs, size, *response.mutable_jobs())) {
            response.set_next_page_token(std::to_string(response.jobs().rbegin()->id()));
          }
          return absl::OkStatus();
        });
  }

  grpc::Status StreamedCancelJob(
      ServerContext* context,
      UnaryCall<v1::CancelJobRequest, v1::CancelJobResponse>* call) override {
    return Answer(admission_, context, call,
                  [&](const auto& request, auto& response) -> absl::Status {
                    ASSIGN_OR_RETURN(*response.mutable_job(), jobs_.Cancel(request.id()));
                    return absl::OkStatus();
                  });
  }

  grpc::Status StreamedListWorkers(
      ServerContext* context,
      UnaryCall<v1::ListWorkersRequest, v1::ListWorkersResponse>* call) override {
    return Answer(
        admission_, context, call, [&](const auto& request, auto& response) -> absl::Status {
          ASSIGN_OR_RETURN(const int64_t size, PageSize(request.page_size()));
          ASSIGN_OR_RETURN(const SessionId first, NumericPageToken(request.page_token(), 0));
          const std::shared_ptr<const Roster> roster = pool_.roster();
          // The absent take the numbers after the last session's.
          std::map<SessionId, v1::WorkerInfo> workers = roster->connected;
          SessionId spare = INT64_MAX / 2;
          for (const auto& [key, worker] : roster->absent) {
            if (request.include_absent()) workers[spare++] = worker;
          }
          auto next = workers.lower_bound(first);
          for (; next != workers.end() && response.workers_size() < size; ++next) {
            *response.add_workers() = next->second;
          }
          if (next != workers.end()) response.set_next_page_token(std::to_string(next->first));
          return absl::OkStatus();
        });
  }

  grpc::Status StreamedForgetWorker(
      ServerContext* context,
      UnaryCall<v1::ForgetWorkerRequest, v1::ForgetWorkerResponse>* call) override {
    return Answer(
        admission_, context, call, [&](const auto& request, auto& response) -> absl::Status {
          ASSIGN_OR_RETURN(const std::vector<v1::WorkerInfo> gone, pool_.Forget(request.name()));
          response.mutable_forgotten()->Assign(gone.begin(), gone.end());
          LogInfo("forgot " + Mention(gone[0]));
          return absl::OkStatus();
        });
  }

 private:
  AdmissionController& admission_;
  JobManager& jobs_;
  WorkerPool& pool_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeTrainingService(AdmissionController& admission, JobManager& jobs,
                                                   WorkerPool& pool) {
  return std::make_unique<TrainingService>(admission, jobs, pool);
}

}  // namespace lowrank
