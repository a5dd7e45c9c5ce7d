#include "server/access/admission_controller.h"

#include <algorithm>

#include <absl/cleanup/cleanup.h>
#include <absl/strings/cord.h>

#include "common/base/text.h"

namespace lowrank {
namespace {

constexpr const char* kRetryableMark = "lowrank/retryable";

// A method that is not named here is refused to everyone.
Roles AllowedRoles(const std::string& method) {
  const auto is_one_of = [&](std::initializer_list<std::string_view> names) {
    return std::ranges::find(names, method) != names.end();
  };
  if (is_one_of({"Project", "ProjectStream", "Reconstruct", "Score", "Impute", "GetModel",
                 "Invocations", "ModelInfer", "ModelMetadata", "ModelReady", "ServerMetadata"}))
    return kProjectionRole | kOperatorRole;
  if (is_one_of({"Join", "ReportFiles", "GetPlan", "TakeSplit", "ReportProgress", "PushSummary"}))
    return kWorkerRole;
  // A replica copies the models with these.
  if (is_one_of({"ListModels", "ExportModel"})) return kWorkerRole | kOperatorRole;
  if (is_one_of({"SubmitJob", "GetJob", "WatchJob", "ListJobs", "CancelJob", "ListWorkers",
                 "ForgetWorker", "DeleteModel", "PruneModel", "SetAlias", "DeleteAlias",
                 "ListModelEvents", "ImportModel", "Backup", "Dashboard"}))
    return kOperatorRole;
  return 0;
}

}  // namespace

bool IsRetryable(const absl::Status& outcome) {
  return outcome.GetPayload(kRetryableMark).has_value();
}

AdmissionController::AdmissionController(const AdmissionOptions& options, int64_t max_worker_calls,
                                         MemoryBudget& memory, Metrics& metrics)
    : metrics_(metrics),
      memory_(memory, options.memory_mib ? *options.memory_mib << 20 : memory.total() / 4),
      projection_calls_(options.max_requests),
      management_calls_(options.max_requests),
      worker_calls_(max_worker_calls),
      arriving_({.calls = std::min(std::max<int64_t>(2 * options.max_requests, 1024),
                                   MaxClientThreads(memory.total())),
                 .bytes = memory_.total() / 2}),
      calls_by_port_(UINT16_MAX + 1) {}

absl::StatusOr<std::unique_ptr<AdmissionController>> AdmissionController::Open(
    const AdmissionOptions& options, int64_t max_worker_calls, MemoryBudget& memory,
    Metrics& metrics) {
  std::unique_ptr<AdmissionController> admission(
      new AdmissionController(options, max_worker_calls, memory, metrics));
  if (options.memory_mib.value_or(0) << 20 > memory.total()) {
    LogWarning(
        fmt::format("--request-memory-mib is more than the memory budget of {}, which is the limit",
                    HumanBytes(static_cast<double>(memory.total()))));
  }
  if (!options.access_file.empty()) {
    ASSIGN_OR_RETURN(admission->access_,
                     WatchedFile<AccessList>::Open(options.access_file, AccessList::Parse));
    admission->watcher_.emplace();
  }
  metrics.Watch("lowrank_projections_in_flight", "Projection calls under way.",
                admission->projections_in_progress_);
  metrics.Watch("lowrank_request_memory_bytes", "Memory that calls have reserved.",
                [&calls = admission->memory_] { return calls.used(); });
  metrics.Watch("lowrank_requests_arriving", "Calls that wait for the rest of their request.",
                [&calls = admission->arriving_] { return calls.size(); });
  metrics.Watch("lowrank_ports_unusable", "Ports that cannot accept a connection.",
                [&ports = admission->ports_] { return ports.unusable(); });
  metrics.Watch("lowrank_connections_evicted_total", "Idle connections closed to admit new ones.",
                admission->ports_.evicted_connections);
  return admission;
}

Listener::Options AdmissionController::ListenerOptions(int64_t max_connections) {
  return {max_connections, [this](uint16_t port) { return calls_by_port_[port] > 0; }, &ports_};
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
  return projections_in_progress_ + others_in_progress_ > 0 ? 0 : SecondsSince(last_call_end_);
}

Quota& AdmissionController::CallQuota(const std::string& method) {
  const Roles roles = AllowedRoles(method);
  if ((roles & kProjectionRole) != 0) return projection_calls_;
  return roles == kWorkerRole ? worker_calls_ : management_calls_;
}

absl::Status AdmissionController::Run(const std::string& method, const Caller& caller,
                                      const Connection& connection, const Handler& handler) {
  RETURN_IF_ERROR(Authorize(method, caller));
  const RevocationWatcher::Call watched{[&] { return Authorize(method, caller).ok(); },
                                        connection.hang_up};
  Quota& quota = CallQuota(method);
  auto& in_progress = &quota == &projection_calls_ ? projections_in_progress_ : others_in_progress_;
  ++in_progress;
  const absl::Cleanup on_exit = [&] {
    if (watcher_) watcher_->Remove(watched);
    last_call_end_ = Clock::now();
    --in_progress;
  };
  if (watcher_) watcher_->Add(watched);
  const auto recheck = [&] {
    RETURN_IF_ERROR(connection.is_wanted());
    return Authorize(method, caller);
  };
  // Thousands of workers may push at once, and none must be evicted for that.
  ArrivingCalls* const arriving = &quota == &worker_calls_ ? nullptr : &arriving_;
  CallContext call(memory_, recheck,
                   CallContext::Shared{quota, calls_by_port_[connection.peer_port], arriving,
                                       connection.hang_up});
  absl::Status outcome = call.StartRunning();
  if (outcome.ok()) outcome = handler(call);
  if (absl::IsResourceExhausted(outcome) && call.met_shortage_)
    outcome.SetPayload(kRetryableMark, absl::Cord());
  return outcome;
}

absl::Status AdmissionController::Admit(const std::string& method, const Caller& caller,
                                        const Connection& connection, const Handler& handler) {
  const Clock::time_point start = Clock::now();
  absl::Status outcome = WithinMemory([&] { return Run(method, caller, connection, handler); });
  metrics_.CountCall(method, outcome.code(), SecondsSince(start));
  return outcome;
}

}  // namespace lowrank
