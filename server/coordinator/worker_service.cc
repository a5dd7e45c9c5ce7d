#include <absl/cleanup/cleanup.h>

#include "common/base/fifo_semaphore.h"
#include "common/service/log/log.h"
#include "common/service/rpc/channel.h"
#include "common/service/rpc/chunks.h"
#include "lowrank/v1/worker_service.grpc.pb.h"
#include "server/access/calls.h"
#include "server/coordinator/job_manager.h"
#include "server/coordinator/services.h"

namespace lowrank {
namespace {

using grpc::ServerContext;

absl::StatusOr<v1::WorkerInfo> Introduction(const v1::JoinRequest& request,
                                            const std::string& address) {
  constexpr size_t kMaxBytes = 8192;
  if (request.protocol_version() != kWorkerProtocolVersion) {
    return FailedPrecondition(
        "the worker speaks protocol {} and the server {}; run the same release on both",
        request.protocol_version(), kWorkerProtocolVersion);
  }
  if (request.ByteSizeLong() > kMaxBytes)
    return InvalidArgument("the worker's name, group and directory are too long");
  v1::WorkerInfo worker = request.worker();
  worker.set_address(address);
  return worker;
}

class WorkerService final : public v1::WorkerService::StreamedService {
 public:
  WorkerService(AdmissionController& admission, JobManager& jobs, WorkerPool& pool)
      : admission_(admission), jobs_(jobs), pool_(pool) {}

  grpc::Status StreamedJoin(ServerContext* context,
                            StreamingCall<v1::JoinRequest, v1::JoinResponse>* call) override {
    return Stream(
        admission_, context, call,
        [&](const auto& request, CallContext& call_context) -> absl::Status {
          ASSIGN_OR_RETURN(const v1::WorkerInfo worker, Introduction(request, context->peer()));
          ASSIGN_OR_RETURN(const SessionId session, pool_.Join(worker));
          const absl::Cleanup leave = [&] {
            pool_.Leave(session);
            jobs_.WorkersChanged();
            LogInfo(fmt::format("worker {} left", worker.name()));
          };
          LogInfo(fmt::format("worker {} joined from {}", worker.name(), worker.address()));
          v1::JoinResponse welcome;
          welcome.set_session(session);
          call->Write(welcome);
          jobs_.WorkersChanged();
          while (true) {
            ASSIGN_OR_RETURN(const auto task,
                             pool_.NextTask(session, std::chrono::milliseconds(100)));
            RETURN_IF_ERROR(call_context.Check());
            if (task && !call->Write(*task)) return absl::OkStatus();
          }
        });
  }

  grpc::Status ReportFiles(ServerContext* context,
                           grpc::ServerReader<v1::ReportFilesRequest>* reader,
                           v1::ReportFilesResponse*) override {
    return Admit<v1::ReportFilesRequest>(admission_, context, [&](CallContext&) -> absl::Status {
      ASSIGN_OR_RETURN(const auto first, FirstRequest<v1::ReportFilesRequest>(*reader));
      ASSIGN_OR_RETURN(const auto cluster, jobs_.ClusterOf(first.job_id()));
      v1::FileListing listing;
      RETURN_IF_ERROR(
          At("the listing", ReadChunkedMessage(StreamSource(*reader, first), listing).status()));
      return cluster->ReportFiles(first.session(), listing);
    });
  }

  grpc::Status StreamedGetPlan(
      ServerContext* context,
      StreamingCall<v1::GetPlanRequest, v1::GetPlanResponse>* call) override {
    return Stream(admission_, context, call,
                  [&](const auto& request, CallContext&) -> absl::Status {
                    ASSIGN_OR_RETURN(const auto cluster, jobs_.ClusterOf(request.round().job_id()));
                    ASSIGN_OR_RETURN(const auto plan, cluster->GetPlan(request.round()));
                    const ChunkSink send = StreamSink(*call, v1::GetPlanResponse());
                    for (size_t at = 0; at < plan->size(); at += kChunkBytes) {
                      RETURN_IF_ERROR(send(std::string_view(*plan).substr(at, kChunkBytes)));
                    }
                    return absl::OkStatus();
                  });
  }

  grpc::Status StreamedTakeSplit(
      ServerContext* context,
      UnaryCall<v1::TakeSplitRequest, v1::TakeSplitResponse>* call) override {
    return Answer(admission_, context, call,
                  [&](const auto& request, auto& response) -> absl::Status {
                    ASSIGN_OR_RETURN(const auto cluster, jobs_.ClusterOf(request.round().job_id()));
                    ASSIGN_OR_RETURN(*response.mutable_lease(),
                                     cluster->TakeSplit(request.session(), request.round()));
                    return absl::OkStatus();
                  });
  }

  grpc::Status StreamedReportProgress(
      ServerContext* context,
      UnaryCall<v1::ReportProgressRequest, v1::ReportProgressResponse>* call) override {
    return Answer(admission_, context, call, [&](const auto& request, auto&) -> absl::Status {
      ASSIGN_OR_RETURN(const auto cluster, jobs_.ClusterOf(request.round().job_id()));
      return cluster->ReportProgress(request.session(), request.round(), request.rows(),
                                     request.bytes());
    });
  }

  grpc::Status PushSummary(ServerContext* context,
                           grpc::ServerReader<v1::PushSummaryRequest>* reader,
                           v1::PushSummaryResponse*) override {
    return Admit<v1::PushSummaryRequest>(admission_, context, [&](CallContext&) -> absl::Status {
      ASSIGN_OR_RETURN(const auto first, FirstRequest<v1::PushSummaryRequest>(*reader));
      ASSIGN_OR_RETURN(const auto cluster, jobs_.ClusterOf(first.round().job_id()));
      std::unique_lock turn(large_pushes_, std::defer_lock);
      if (first.chunk().size() == kChunkBytes) turn.lock();
      v1::RoundResult result;
      const absl::StatusOr<int64_t> bytes =
          WithinMemory([&] { return ReadChunkedMessage(StreamSource(*reader, first), result); });
      // The worker would only compute the same summary again.
      if (absl::IsResourceExhausted(bytes.status()))
        cluster->Abort(At("the server", bytes.status()));
      RETURN_IF_ERROR(At("the summary", bytes.status()));
      return cluster->PushResult(first.session(), first.round(), std::move(result), *bytes);
    });
  }

 private:
  AdmissionController& admission_;
  JobManager& jobs_;
  WorkerPool& pool_;
  FifoSemaphore large_pushes_{
      8};  // Workers finish together, and memory must not follow their number.
};

}  // namespace

std::unique_ptr<grpc::Service> MakeWorkerService(AdmissionController& admission, JobManager& jobs,
                                                 WorkerPool& pool) {
  return std::make_unique<WorkerService>(admission, jobs, pool);
}

}  // namespace lowrank
