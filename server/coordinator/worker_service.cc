#include <mutex>

#include <absl/cleanup/cleanup.h>

#include "common/base/fifo_semaphore.h"
#include "common/service/log/log.h"
#include "common/service/rpc/channel.h"
#include "common/service/rpc/chunks.h"
#include "lowrank/v1/worker_service.grpc.pb.h"
#include "server/access/calls.h"
#include "server/coordinator/jobs/job_manager.h"
#include "server/services.h"

namespace lowrank {
namespace {

absl::StatusOr<v1::WorkerInfo> JoiningWorker(const v1::JoinRequest& request,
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

// Tells `reserve` how many bytes have arrived, before it passes each chunk on.
ChunkSource Reserving(ChunkSource next, std::function<absl::Status(int64_t)> reserve) {
  return [next = std::move(next), reserve = std::move(reserve),
          received = int64_t{0}]() mutable -> absl::StatusOr<std::string_view> {
    ASSIGN_OR_RETURN(const std::string_view chunk, next());
    RETURN_IF_ERROR(reserve(received += std::ssize(chunk)));
    return chunk;
  };
}

class WorkerService final : public v1::WorkerService::StreamedService {
 public:
  WorkerService(AdmissionController& admission, JobManager& jobs, WorkerPool& pool)
      : admission_(admission), jobs_(jobs), pool_(pool) {}

  LOWRANK_STREAMING_RPC(v1, Join) {
    ASSIGN_OR_RETURN(const v1::WorkerInfo worker, JoiningWorker(request, context.peer()));
    ASSIGN_OR_RETURN(const SessionId session, pool_.Join(worker));
    const absl::Cleanup leave = [&] {
      pool_.Leave(session);
      jobs_.WorkersChanged();
      LogInfo(fmt::format("worker {} left", worker.name()));
    };
    LogInfo(fmt::format("worker {} joined from {}", worker.name(), worker.address()));
    response.set_session(session);
    stream.Write(response);
    jobs_.WorkersChanged();
    while (true) {
      ASSIGN_OR_RETURN(const auto task, pool_.NextTask(session, absl::Milliseconds(100)));
      RETURN_IF_ERROR(call.Check());
      if (task && !stream.Write(*task)) return absl::OkStatus();
    }
  }

  LOWRANK_UPLOAD_RPC(v1, ReportFiles) {
    ASSIGN_OR_RETURN(const auto cluster, jobs_.ClusterOf(request.job_id()));
    v1::FileListing listing;
    const ChunkSource reserved = Reserving(StreamSource(stream, request), [&](int64_t bytes) {
      return cluster->ReserveForListing(bytes);
    });
    RETURN_IF_ERROR(At("the listing", ReadChunkedMessage(reserved, listing).status()));
    return cluster->ReportFiles(request.session(), listing);
  }

  LOWRANK_STREAMING_RPC(v1, GetPlan) {
    ASSIGN_OR_RETURN(const auto cluster, jobs_.ClusterOf(request.round().job_id()));
    ASSIGN_OR_RETURN(const auto plan, cluster->GetPlan(request.round()));
    const ChunkSink send = StreamSink(stream, response);
    for (size_t at = 0; at < plan->size(); at += kChunkBytes) {
      RETURN_IF_ERROR(send(std::string_view(*plan).substr(at, kChunkBytes)));
    }
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(v1, TakeSplit) {
    ASSIGN_OR_RETURN(const auto cluster, jobs_.ClusterOf(request.round().job_id()));
    ASSIGN_OR_RETURN(*response.mutable_lease(),
                     cluster->TakeSplit(request.session(), request.round()));
    return absl::OkStatus();
  }

  LOWRANK_UNARY_RPC(v1, ReportProgress) {
    ASSIGN_OR_RETURN(const auto cluster, jobs_.ClusterOf(request.round().job_id()));
    pool_.AddHeartbeat(request);
    return cluster->ReportProgress(request);
  }

  LOWRANK_UPLOAD_RPC(v1, PushSummary) {
    ASSIGN_OR_RETURN(const auto cluster, jobs_.ClusterOf(request.round().job_id()));
    JobCluster::PushPermit room;
    std::unique_lock permit(large_pushes_, std::defer_lock);
    if (request.chunk().size() == kChunkBytes) {
      room = cluster->AdmitLargePush();
      permit.lock();
    }
    v1::RoundResult result;
    const ChunkSource reserved = Reserving(StreamSource(stream, request), [&](int64_t bytes) {
      return cluster->ReserveForPush(bytes);
    });
    const absl::StatusOr<int64_t> bytes =
        WithinMemory([&] { return ReadChunkedMessage(reserved, result); });
    // The worker would only compute the same summary again.
    if (absl::IsResourceExhausted(bytes.status())) cluster->Abort(At("the server", bytes.status()));
    RETURN_IF_ERROR(At("the summary", bytes.status()));
    return cluster->PushResult(request.session(), request.round(), std::move(result), *bytes);
  }

 private:
  AdmissionController& admission_;
  JobManager& jobs_;
  WorkerPool& pool_;
  // Workers finish together, and the memory for their summaries must not grow with their number.
  FifoSemaphore large_pushes_{8};
};

}  // namespace

ServicePtr MakeWorkerService(AdmissionController& admission, JobManager& jobs, WorkerPool& pool) {
  return std::make_unique<WorkerService>(admission, jobs, pool);
}

}  // namespace lowrank
