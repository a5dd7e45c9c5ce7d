#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>

#include "common/base/memory_budget.h"
#include "common/service/log/watched_file.h"
#include "common/service/metrics/metrics.h"
#include "server/access/access_list.h"
#include "server/access/revocation_watcher.h"

namespace lowrank {

struct AdmissionOptions {
  std::string access_file = {};            // Empty: every caller has every role.
  int64_t max_requests = 512;              // Concurrent calls of each kind: projection, management.
  std::optional<int64_t> memory_mib = {};  // For calls. Unset: a quarter of the budget.
};

// The state of one admitted call.
class CallContext {
 public:
  // `recheck` fails once the call is cancelled, late or no longer allowed.
  CallContext(MemoryBudget& memory, std::function<absl::Status()> recheck)
      : memory_(memory), recheck_(std::move(recheck)) {}
  CallContext(const CallContext&) = delete;

  // Long work calls this often, and stops if it fails.
  absl::Status Check();
  // Counts memory against the server's cap, until Release or the end of the call.
  absl::Status Reserve(int64_t bytes);
  void Release() { memory_.Release(); }

 private:
  Reservation memory_;
  const std::function<absl::Status()> recheck_;
  Clock::time_point last_check_ = Clock::now();
};

// A call's connection, whatever its protocol.
struct Connection {
  std::function<absl::Status()> is_wanted;  // Fails once the caller has stopped waiting.
  std::function<void()> hang_up;            // Cancels the call, from another thread.
};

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

  // The time since a call was last in progress.
  double SecondsIdle() const;

  absl::Status Admit(const std::string& method, const Caller& caller, const Connection& connection,
                     const Handler& handler);

 private:
  AdmissionController(const AdmissionOptions& options, int64_t max_worker_calls,
                      MemoryBudget& memory, Metrics& metrics);
  absl::Status Authorize(const std::string& method, const Caller& caller) const;
  Quota& CallQuota(const std::string& method);

  Metrics& metrics_;
  std::shared_ptr<WatchedFile<AccessList>> access_;
  std::optional<RevocationWatcher> watcher_;  // If there is an access list.
  MemoryBudget memory_;
  // Separate, so that a flood of one kind does not shut out the others.
  Quota projection_calls_;
  Quota management_calls_;
  Quota worker_calls_;
  std::atomic<Clock::time_point> last_call_end_ = Clock::now();
};

}  // namespace lowrank
