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
#include "common/service/daemon/http.h"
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

Daemon::Daemon() = default;
Daemon::~Daemon() = default;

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

absl::Status Daemon::Begin() {
  SetUpDaemon(log_format_ == "json" ? LogFormat::kJson : LogFormat::kText);
  const int64_t available = AvailableResources().memory_bytes;
  const int64_t limit = memory_mib_ ? *memory_mib_ << 20 : available;
  if (limit > available) {
    LogWarning(fmt::format("--memory-mib is more than the {} that there is, which is the limit",
                           HumanBytes(static_cast<double>(available))));
  }
  budget_bytes_ = BudgetWithin(std::min(limit, available));
  if (monitor_address_.empty()) return absl::OkStatus();
  RETURN_IF_ERROR(AsUsageError(At("--monitor-listen", ValidateAddress(monitor_address_))));
  monitor_ = std::make_unique<httplib::Server>();
  monitor_->set_payload_max_length(0)
      .set_keep_alive_max_count(1)
      .set_keep_alive_timeout(1)
      .set_read_timeout(1);
  // A body without a stated length would be read with no limit.
  monitor_->set_pre_routing_handler([](const httplib::Request& request, httplib::Response& reply) {
    if (request.method == "GET" || request.method == "HEAD")
      return httplib::Server::HandlerResponse::Unhandled;
    reply.status = 405;
    return httplib::Server::HandlerResponse::Handled;
  });
  ASSIGN_OR_RETURN(const std::string bound,
                   At("--monitor-listen", BindHttp(*monitor_, monitor_address_)));
  LogInfo("monitoring on " + bound);
  return absl::OkStatus();
}

void Daemon::Run(const std::function<bool()>& is_ready, const Drain& drain) {
  std::optional<HttpThread> serving;
  if (monitor_) {
    const auto route = [&](const char* path,
                           const std::function<std::optional<std::string>(bool draining)>& body) {
      monitor_->Get(path, [this, body](const httplib::Request&, httplib::Response& reply) {
        const absl::ReaderMutexLock lock(&mutex_);
        const std::optional<std::string> text = body(draining_);
        reply.status = text ? 200 : 503;
        reply.set_content(text.value_or("not ready\n"), "text/plain; version=0.0.4");
      });
    };
    route("/healthz", [](bool) { return "alive\n"; });
    route("/readyz", [&](bool draining) {
      return !draining && is_ready() ? std::optional("ready\n") : std::nullopt;
    });
    route("/metrics",
          [&](bool draining) { return draining ? std::nullopt : std::optional(metrics_.Text()); });
    serving.emplace(*monitor_);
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
