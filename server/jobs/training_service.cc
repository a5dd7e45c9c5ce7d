#include "common/codec/outcome.h"
#include "common/rpc/paging.h"
#include "common/rpc/status.h"
#include "lowrank/v1/training_service.grpc.pb.h"
#include "server/jobs/job_manager.h"
#include "server/jobs/services.h"

namespace lowrank {
namespace {

using grpc::ServerContext;

class TrainingService final : public v1::TrainingService::Service {
 public:
  TrainingService(JobManager& jobs, const WorkerPool& pool) : jobs_(jobs), pool_(pool) {}

  grpc::Status SubmitJob(ServerContext*, const v1::SubmitJobRequest* request,
                         v1::SubmitJobResponse* response) override {
    return Handle([&]() -> absl::Status {
      ASSIGN_OR_RETURN(*response->mutable_job(),
                       jobs_.Submit(request->spec(), request->idempotency_key()));
      return absl::OkStatus();
    });
  }

  grpc::Status GetJob(ServerContext*, const v1::GetJobRequest* request,
                      v1::GetJobResponse* response) override {
    return Handle([&]() -> absl::Status {
      ASSIGN_OR_RETURN(*response->mutable_job(), jobs_.Get(request->id()));
      return absl::OkStatus();
    });
  }

  grpc::Status WatchJob(ServerContext*, const v1::WatchJobRequest* request,
                        grpc::ServerWriter<v1::WatchJobResponse>* writer) override {
    return Handle([&]() -> absl::Status {
      constexpr std::chrono::milliseconds kInterval(200);
      v1::WatchJobResponse response;
      ASSIGN_OR_RETURN(*response.mutable_job(), jobs_.Get(request->id()));
      while (writer->Write(response) && !HasEnded(response.job())) {
        ASSIGN_OR_RETURN(*response.mutable_job(), jobs_.Await(request->id(), kInterval));
      }
      return absl::OkStatus();
    });
  }

  grpc::Status ListJobs(ServerContext*, const v1::ListJobsRequest* request,
                        v1::ListJobsResponse* response) override {
    return Handle([&]() -> absl::Status {
      ASSIGN_OR_RETURN(const int64_t size, PageSize(request->page_size()));
      ASSIGN_OR_RETURN(const int64_t before, NumericPageToken(request->page_token(), INT64_MAX));
      ASSIGN_OR_RETURN(std::vector<v1::Job> jobs, jobs_.List(before, size + 1));
      if (FillPage(jobs, size, *response->mutable_jobs())) {
        response->set_next_page_token(std::to_string(response->jobs().rbegin()->id()));
      }
      return absl::OkStatus();
    });
  }

  grpc::Status CancelJob(ServerContext*, const v1::CancelJobRequest* request,
                         v1::CancelJobResponse* response) override {
    return Handle([&]() -> absl::Status {
      ASSIGN_OR_RETURN(*response->mutable_job(), jobs_.Cancel(request->id()));
      return absl::OkStatus();
    });
  }

  grpc::Status ListWorkers(ServerContext*, const v1::ListWorkersRequest* request,
                           v1::ListWorkersResponse* response) override {
    return Handle([&]() -> absl::Status {
      ASSIGN_OR_RETURN(const int64_t size, PageSize(request->page_size()));
      ASSIGN_OR_RETURN(const SessionId first, NumericPageToken(request->page_token(), 0));
      const Roster roster = pool_.roster();
      auto next = roster.lower_bound(first);
      for (; next != roster.end() && response->workers_size() < size; ++next) {
        *response->add_workers() = next->second;
      }
      if (next != roster.end()) response->set_next_page_token(std::to_string(next->first));
      return absl::OkStatus();
    });
  }

 private:
  JobManager& jobs_;
  const WorkerPool& pool_;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeTrainingService(JobManager& jobs, const WorkerPool& pool) {
  return std::make_unique<TrainingService>(jobs, pool);
}

}  // namespace lowrank
