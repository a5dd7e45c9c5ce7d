#include "common/service/daemon/daemon.h"

#include <future>
#include <optional>

#include <absl/strings/ascii.h>
#include <absl/strings/str_replace.h>

#include "common/base/allocator.h"
#include "common/base/memory_budget.h"
#include "common/base/resources.h"
#include "common/base/signals.h"
#include "common/base/text.h"
#include "common/core/linalg/blas_threads.h"
#include "common/service/daemon/monitor.h"
#include "common/service/rpc/channel.h"

namespace lowrank {

void SetUpDaemon(LogFormat format) {
  StartLogging(format);
  SetUpGrpc();
  CatchStopSignals();
  UseOneBlasThread();
  KeepFreedMemory();
  AllowManyConnections();
}

std::string DaemonFlags::VariableOf(const std::string& flag) {
  return "LOWRANK" + absl::StrReplaceAll(absl::AsciiStrToUpper(flag.substr(1)), {{"-", "_"}});
}

void Daemon::AddFlags(Command command) {
  DaemonFlags flags{command, "Operation"};
  flags
      .Add("--monitor-listen", monitor_address_,
           "Serve /metrics, /healthz and /readyz over plain HTTP at this address [default: off]")
      .Placeholder("HOST:PORT");
  flags.Add("--log-format", log_format_, "The format of the log on standard error")
      .OneOf({"text", "json"})
      .ShowDefault();
  flags.Add("--drain-seconds", drain_seconds_, "How long running work may go on after SIGTERM")
      .Range(0, 86'400);
  flags
      .Add("--memory-mib", memory_mib_,
           "The memory to stay within, in MiB [default: the cgroup's limit, or the machine's]")
      .Range(64, INT32_MAX);
}

void Daemon::SetAction(Command command, Command::Action serve) {
  command.SetAction([this, serve = std::move(serve)] {
    SetUpDaemon(log_format_ == "json" ? LogFormat::kJson : LogFormat::kText);
    return serve();
  });
}

absl::Status Daemon::Begin() {
  const int64_t available = AvailableResources().memory_bytes;
  const int64_t limit = memory_mib_ ? *memory_mib_ << 20 : available;
  if (limit > available) {
    LogWarning(fmt::format("--memory-mib is more than the {} that there is, which is the limit",
                           HumanBytes(static_cast<double>(available))));
  }
  budget_bytes_ = BudgetWithin(std::min(limit, available));
  LimitArenas(budget_bytes_);
  if (monitor_address_.empty()) return absl::OkStatus();
  RETURN_IF_ERROR(AsUsageError(At("--monitor-listen", ValidateAddress(monitor_address_))));
  ASSIGN_OR_RETURN(monitor_port_, At("--monitor-listen", BindPort(monitor_address_)));
  LogInfo("monitoring on " + monitor_port_->address);
  return absl::OkStatus();
}

void Daemon::Run(const std::function<bool()>& is_ready, const Drain& drain,
                 const PortHealth& ports) {
  using Text = absl::StatusOr<std::string>;
  // A restart may cure a port that fails, but one that is full would only fill again.
  const auto liveness = [&]() -> Text {
    const absl::ReaderMutexLock lock(&mutex_);
    if (!draining_ && ports.failing > 0) return Unavailable("a port cannot accept connections");
    return "alive\n";
  };
  const auto readiness = [&]() -> Text {
    const absl::ReaderMutexLock lock(&mutex_);
    if (!draining_ && ports.unusable() > 0) return Unavailable("a port cannot accept connections");
    if (draining_ || !is_ready()) return Unavailable("not ready");
    return "ready\n";
  };
  const auto metrics = [&]() -> Text {
    const absl::ReaderMutexLock lock(&mutex_);
    if (draining_) return Unavailable("not ready");
    return metrics_.Text();
  };
  std::optional<HttpPort> monitor;
  if (monitor_port_) {
    monitor.emplace(
        *std::move(monitor_port_), Listener::Options{ConnectionLimits::For(budget_bytes_).monitor},
        MonitorSession({{"/healthz", liveness}, {"/readyz", readiness}, {"/metrics", metrics}}));
  }
  WaitForStopSignal();
  LogInfo("draining");
  {
    const absl::MutexLock lock(&mutex_);
    draining_ = true;
  }
  // A factorisation or a stuck disk cannot be interrupted, and stored data needs no clean exit.
  constexpr int64_t kMarginSeconds = 5;
  const auto drained = std::async(std::launch::async, drain, static_cast<double>(drain_seconds_));
  if (drained.wait_for(std::chrono::seconds(drain_seconds_ + kMarginSeconds)) ==
      std::future_status::timeout) {
    LogWarning("stopped, with work still under way");
    std::_Exit(0);
  }
  LogInfo("stopped");
}

}  // namespace lowrank
