#pragma once

#include <functional>
#include <memory>
#include <set>

#include <absl/synchronization/mutex.h>
#include <grpcpp/channel.h>

#include "common/base/status.h"
#include "lowrank/v1/worker_service.grpc.pb.h"

namespace lowrank {

// The calls of one session. Thread-safe.
//
// ABORTED means only that a job or round is over. Any other failure closes the link, which ends the
// session: the server then frees its splits, and the worker starts afresh.
class ServerLink {
 public:
  explicit ServerLink(const std::shared_ptr<grpc::Channel>& channel)
      : stub_(v1::WorkerService::NewStub(channel)) {}

  // Opens the session, hands over every message, and returns why the session ended.
  absl::Status Join(const v1::WorkerInfo& worker,
                    const std::function<void(const v1::JoinResponse&)>& on_message);
  // Cancels every call, now and later.
  void Close(const absl::Status& reason);

  // These may be called only after Join's first message.
  absl::Status ReportFiles(int64_t job_id, v1::FileListing listing);
  absl::StatusOr<v1::RoundPlan> GetPlan(const v1::RunTask& task);
  absl::StatusOr<v1::Lease> TakeSplit(const v1::RoundId& round);
  absl::Status ReportProgress(const v1::RoundId& round, int64_t rows, int64_t bytes);
  absl::Status PushSummary(const v1::RoundId& round, v1::RoundResult result);

 private:
  absl::Status Call(const std::function<absl::Status(grpc::ClientContext&)>& call);
  template <typename Request>
  Request RequestAbout(const v1::RoundId& round) const;

  const std::unique_ptr<v1::WorkerService::Stub> stub_;
  int64_t session_ = 0;

  absl::Mutex mutex_;
  absl::Status closed_ ABSL_GUARDED_BY(mutex_);
  std::set<grpc::ClientContext*> calls_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace lowrank
