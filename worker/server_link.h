#pragma once

#include <functional>
#include <memory>

#include "common/base/status.h"
#include "lowrank/v1/worker_service.pb.h"

namespace grpc {
class Channel;
}

namespace lowrank {

// The calls of one session. Thread-safe.
//
// ABORTED means only that a job or round is over. Any other failure closes the link, which ends the
// session: the server then frees its splits, and the worker starts afresh.
class ServerLink {
 public:
  // Is told how many more bytes have arrived. An error ends the call, but not the session.
  using OnBytes = std::function<absl::Status(int64_t bytes)>;

  virtual ~ServerLink() = default;

  // Opens the session, hands over every message, and returns why the session ended.
  virtual absl::Status Join(const v1::WorkerInfo& worker,
                            const std::function<void(const v1::JoinResponse&)>& on_message) = 0;
  // Cancels every call, now and later.
  virtual void Close(const absl::Status& reason) = 0;

  // These may be called only after Join's first message. They fill in the session.
  virtual absl::Status ReportFiles(int64_t job_id, v1::FileListing listing) = 0;
  virtual absl::StatusOr<v1::RoundPlan> GetPlan(const v1::RunTask& task,
                                                const OnBytes& on_bytes) = 0;
  virtual absl::StatusOr<v1::Lease> TakeSplit(const v1::RoundId& round) = 0;
  virtual absl::Status ReportProgress(v1::ReportProgressRequest request) = 0;
  virtual absl::Status PushSummary(const v1::RoundId& round, v1::RoundResult result) = 0;
};

std::unique_ptr<ServerLink> MakeGrpcLink(const std::shared_ptr<grpc::Channel>& channel);

}  // namespace lowrank
