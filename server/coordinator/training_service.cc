#include "common/service/log/log.h"
#include "common/service/rpc/outcome.h"
#include "common/service/rpc/paging.h"
#include "lowrank/v1/training_service.grpc.pb.h"
#include "server/access/calls.h"
#include "server/coordinator/jobs/job_manager.h"
#include "server/services.h"

namespace lowrank {
namespace {

class TrainingService final : public v1::TrainingService::StreamedService {
 public:
  TrainingService(AdmissionController& admission, JobManager& jobs, WorkerPool& pool)
      : admission_(admission), jobs_(jobs), pool_(pool) {}

  LOWRANK_UNARY_RPC(v1, SubmitJob) {
    ASSIGN_OR_RETURN(*response.mutable_job(),
                     jobs_.Submit(request.spec(), request.idempotency_key()));
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(v1, GetJob) {
    ASSIGN_OR_RETURN(*response.mutable_job(), jobs_.Get(request.id()));
    return absl::OkStatus();
  }

  LOWRANK_STREAMING_RPC(v1, WatchJob) {
    constexpr absl::Duration kInterval = absl::Milliseconds(200);
    ASSIGN_OR_RETURN(*response.mutable_job(), jobs_.Get(request.id()));
    while (stream.Write(response) && !HasEnded(response.job())) {
      ASSIGN_OR_RETURN(*response.mutable_job(), jobs_.Await(request.id(), kInterval));
      RETURN_IF_ERROR(call.Check());
    }
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(v1, ListJobs) {
    ASSIGN_OR_RETURN(const int64_t size, PageSize(request.page_size()));
    ASSIGN_OR_RETURN(const int64_t before, NumericPageToken(request.page_token(), INT64_MAX));
    ASSIGN_OR_RETURN(std::vector<v1::Job> jobs, jobs_.List(before, size + 1));
    if (FillPage(jobs, size, *response.mutable_jobs())) {
      response.set_next_page_token(std::to_string(response.jobs().rbegin()->id()));
    }
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(v1, CancelJob) {
    ASSIGN_OR_RETURN(*response.mutable_job(), jobs_.Cancel(request.id()));
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(v1, ListWorkers) {
    ASSIGN_OR_RETURN(const int64_t size, PageSize(request.page_size()));
    ASSIGN_OR_RETURN(const SessionId first, NumericPageToken(request.page_token(), 0));
    const std::shared_ptr<const Membership> membership = pool_.membership();
    // A page token is a session id, so absent workers get ids that no session reaches.
    std::map<SessionId, v1::WorkerInfo> workers = membership->connected;
    SessionId absent_id = INT64_MAX / 2;
    for (const auto& [key, worker] : membership->absent) {
      if (request.include_absent()) workers[absent_id++] = worker;
    }
    auto next = workers.lower_bound(first);
    for (; next != workers.end() && response.workers_size() < size; ++next) {
      *response.add_workers() = next->second;
    }
    if (next != workers.end()) response.set_next_page_token(std::to_string(next->first));
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(v1, ForgetWorker) {
    ASSIGN_OR_RETURN(const std::vector<v1::WorkerInfo> gone, pool_.Forget(request.name()));
    response.mutable_forgotten()->Assign(gone.begin(), gone.end());
    LogInfo("forgot " + DescribeWorker(gone[0]));
    return absl::OkStatus();
  }

 private:
  AdmissionController& admission_;
  JobManager& jobs_;
  WorkerPool& pool_;
};

}  // namespace

ServicePtr MakeTrainingService(AdmissionController& admission, JobManager& jobs, WorkerPool& pool) {
  return std::make_unique<TrainingService>(admission, jobs, pool);
}

}  // namespace lowrank
