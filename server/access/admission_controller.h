#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "common/base/memory_budget.h"
#include "common/service/log/watched_file.h"
#include "common/service/metrics/metrics.h"
#include "common/service/net/listener.h"
#include "server/access/access_list.h"
#include "server/access/call_context.h"
#include "server/access/revocation_watcher.h"

namespace lowrank {

struct AdmissionOptions {
  std::string access_file = {};            // Empty: every caller has every role.
  int64_t max_requests = 512;              // Concurrent calls of each kind: projection, management.
  std::optional<int64_t> memory_mib = {};  // For calls. Unset: a quarter of the budget.
};

// Whether a call was refused for what other work holds, so that it may succeed when it is repeated.
bool IsRetryable(const absl::Status& outcome);
inline constexpr int kRetryAfterSeconds = 1;

// Every call of every protocol passes here, to be authorised, limited and counted. Thread-safe.
class AdmissionController {
 public:
  using Handler = std::function<absl::Status(CallContext&)>;

  // Workers' calls have a limit of their own, since each worker keeps a call open.
  static absl::StatusOr<std::unique_ptr<AdmissionController>> Open(const AdmissionOptions& options,
                                                                   int64_t max_worker_calls,
                                                                   MemoryBudget& memory,
                                                                   Metrics& metrics);

  int64_t memory_bytes() const { return memory_.total(); }  // That calls share.
  bool checks_callers() const { return access_ != nullptr; }
  int64_t max_arriving_calls() const { return arriving_.limits().calls; }

  // For a port whose calls come here. Its listener then spares the connections of running calls,
  // and reports to `ports`.
  Listener::Options ListenerOptions(int64_t max_connections);
  const PortHealth& ports() const { return ports_; }

  // The time since a call was last in progress.
  double SecondsIdle() const;

  absl::Status Admit(const std::string& method, const Caller& caller, const Connection& connection,
                     const Handler& handler);

 private:
  AdmissionController(const AdmissionOptions& options, int64_t max_worker_calls,
                      MemoryBudget& memory, Metrics& metrics);
  absl::Status Authorize(const std::string& method, const Caller& caller) const;
  Quota& CallQuota(const std::string& method);
  absl::Status Run(const std::string& method, const Caller& caller, const Connection& connection,
                   const Handler& handler);

  Metrics& metrics_;
  std::shared_ptr<WatchedFile<AccessList>> access_;
  std::optional<RevocationWatcher> watcher_;  // If there is an access list.
  MemoryBudget memory_;
  // Separate, so that a flood of one kind does not shut out the others.
  Quota projection_calls_;
  Quota management_calls_;
  Quota worker_calls_;
  ArrivingCalls arriving_;
  // Running calls by the peer's port number, which is all that a listener and gRPC spell alike. Two
  // hosts may share a number, and that only spares an idle connection.
  std::vector<std::atomic<int>> calls_by_port_;
  PortHealth ports_;
  // Running or arriving.
  std::atomic<int64_t> projections_in_progress_ = 0;
  std::atomic<int64_t> others_in_progress_ = 0;
  std::atomic<Clock::time_point> last_call_end_ = Clock::now();
};

}  // namespace lowrank
