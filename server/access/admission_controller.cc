#include "server/access/admission_controller.h"

#include <algorithm>

#include <absl/cleanup/cleanup.h>

#include "common/base/text.h"

namespace lowrank {
namespace {

// A method that is not named here is refused to everyone.
Roles AllowedRoles(const std::string& method) {
  const auto is_one_of = [&](std::initializer_list<std::string_view> names) {
    return std::ranges::find(names, method) != names.end();
  };
  if (is_one_of({"Project", "ProjectStream", "Reconstruct", "Score", "GetModel", "Invocations",
                 "ModelInfer", "ModelMetadata", "ModelReady", "ServerMetadata"}))
    return kProjectionRole | kOperatorRole;
  if (is_one_of({"Join", "ReportFiles", "GetPlan", "TakeSplit", "ReportProgress", "PushSummary"}))
    return kWorkerRole;
  // A replica copies the models with these.
  if (is_one_of({"ListModels", "ExportModel"})) return kWorkerRole | kOperatorRole;
  if (is_one_of({"SubmitJob", "GetJob", "WatchJob", "ListJobs", "CancelJob", "ListWorkers",
                 "ForgetWorker", "DeleteModel", "PruneModel", "SetAlias", "DeleteAlias",
                 "ImportModel", "Backup"}))
    return kOperatorRole;
  return 0;
}

}  // namespace

absl::Status CallContext::Check() {
  constexpr double kIntervalSeconds = 0.005;  // Asking gRPC takes a system call.
  if (SecondsSince(last_check_) < kIntervalSeconds) return absl::OkStatus();
  last_check_ = Clock::now();
  return recheck_();
}

absl::Status CallContext::Reserve(int64_t bytes) {
  const int64_t needed = memory_.bytes() + bytes, total = memory_.budget().total();
  if (memory_.TryResize(needed)) return absl::OkStatus();
  return ResourceExhausted(
      "the call needs {}, and calls share {}; {}, or raise the server's --request-memory-mib",
      HumanBytes(static_cast<double>(needed)), HumanBytes(static_cast<double>(total)),
      needed > total ? "send fewer rows" : "try again soon");
}

AdmissionController::AdmissionController(const AdmissionOptions& options, int64_t max_worker_calls,
                                         MemoryBudget& memory, Metrics& metrics)
    : metrics_(metrics),
      memory_(memory, options.memory_mib ? *options.memory_mib << 20 : memory.total() / 4),
      projection_calls_(options.max_requests),
      management_calls_(options.max_requests),
      worker_calls_(max_worker_calls) {}

absl::StatusOr<std::unique_ptr<AdmissionController>> AdmissionController::Open(
    const AdmissionOptions& options, int64_t max_worker_calls, MemoryBudget& memory,
    Metrics& metrics) {
  std::unique_ptr<AdmissionController> admission(
      new AdmissionController(options, max_worker_calls, memory, metrics));
  if (!options.access_file.empty()) {
    ASSIGN_OR_RETURN(admission->access_,
                     WatchedFile<AccessList>::Open(options.access_file, AccessList::Parse));
    admission->watcher_.emplace();
  }
  metrics.Watch("lowrank_projections_in_flight", "Projection calls under way.",
                [&calls = admission->projection_calls_] { return calls.used(); });
  metrics.Watch("lowrank_request_memory_bytes", "Memory that calls have reserved.",
                [&calls = admission->memory_] { return calls.used(); });
  return admission;
}

absl::Status AdmissionController::Authorize(const std::string& method, const Caller& caller) const {
  const Roles roles = access_ ? access_->Get()->RolesOf(caller) : ~Roles{0};
  if ((roles & AllowedRoles(method)) != 0) return absl::OkStatus();
  if (roles != 0) {
    return PermissionDenied("{} needs the role {}, and the caller has only {}", method,
                            RoleNames(AllowedRoles(method)), RoleNames(roles));
  }
  if (caller.authorization.empty() && caller.names.empty()) {
    return Unauthenticated(
        "the server needs a bearer token; give --token-file, or the header Authorization");
  }
  return Unauthenticated("the server's --access-file does not list this {}",
                         caller.authorization.empty() ? "certificate" : "token");
}

double AdmissionController::SecondsIdle() const {
  const bool is_busy =
      projection_calls_.used() + management_calls_.used() + worker_calls_.used() > 0;
  return is_busy ? 0 : SecondsSince(last_call_end_);
}

Quota& AdmissionController::CallQuota(const std::string& method) {
  const Roles roles = AllowedRoles(method);
  if ((roles & kProjectionRole) != 0) return projection_calls_;
  return roles == kWorkerRole ? worker_calls_ : management_calls_;
}

absl::Status AdmissionController::Admit(const std::string& method, const Caller& caller,
                                        const Connection& connection, const Handler& handler) {
  const Clock::time_point start = Clock::now();
  absl::Status outcome = WithinMemory([&]() -> absl::Status {
    RETURN_IF_ERROR(Authorize(method, caller));
    const RevocationWatcher::Call watched{[&] { return Authorize(method, caller).ok(); },
                                          connection.hang_up};
    Quota& quota = CallQuota(method);
    if (!quota.TryAcquire(1)) {
      return ResourceExhausted(
          "the server has {} under way; try again soon, or raise its --max-requests",
          Counted(quota.total(), "such call"));
    }
    const absl::Cleanup on_exit = [&] {
      if (watcher_) watcher_->Remove(watched);
      last_call_end_ = Clock::now();
      quota.Release(1);
    };
    if (watcher_) watcher_->Add(watched);
    CallContext call(memory_, [&] {
      RETURN_IF_ERROR(connection.is_wanted());
      return Authorize(method, caller);
    });
    return handler(call);
  });
  metrics_.CountCall(method, outcome.code(), SecondsSince(start));
  return outcome;
}

}  // namespace lowrank
