#include "common/service/daemon/daemon.h"

#include <future>
#include <optional>
#include <shared_mutex>

#include "common/base/allocator.h"
#include "common/base/resources.h"
#include "common/base/signals.h"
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

Daemon::Daemon() = default;
Daemon::~Daemon() = default;

void Daemon::AddFlags(Command command) {
  const std::string heading = "Operation";
  command
      .Add("--monitor-listen", monitor_address_,
           "Plain HTTP for /metrics, /healthz and /readyz [off]")
      .Placeholder("HOST:PORT")
      .Env("LOWRANK_MONITOR_LISTEN")
      .Group(heading);
  command.Add("--log-format", log_format_, "Of standard error")
      .OneOf({"text", "json"})
      .Env("LOWRANK_LOG_FORMAT")
      .ShowDefault()
      .Group(heading);
  command.Add("--drain-seconds", drain_seconds_, "How long work under way may take after SIGTERM")
      .Range(0, 86'400)
      .Env("LOWRANK_DRAIN_SECONDS")
      .ShowDefault()
      .Group(heading);
}

absl::Status Daemon::Begin() {
  SetUpDaemon(log_format_ == "json" ? LogFormat::kJson : LogFormat::kText);
  return monitor_address_.empty() ? absl::OkStatus() : BindMonitor();
}

absl::Status Daemon::BindMonitor() {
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
  std::shared_mutex in_use;
  bool draining = false;  // Guarded by in_use.
  std::optional<HttpThread> serving;
  if (monitor_) {
    const auto route = [&](const char* path,
                           const std::function<std::optional<std::string>()>& body) {
      monitor_->Get(path, [&in_use, body](const httplib::Request&, httplib::Response& reply) {
        const std::shared_lock lock(in_use);
        const std::optional<std::string> text = body();
        reply.status = text ? 200 : 503;
        reply.set_content(text.value_or("not ready\n"), "text/plain; version=0.0.4");
      });
    };
    route("/healthz", [] { return "alive\n"; });
    route("/readyz",
          [&] { return !draining && is_ready() ? std::optional("ready\n") : std::nullopt; });
    route("/metrics", [&] { return draining ? std::nullopt : std::optional(metrics_.Text()); });
    serving.emplace(*monitor_);
  }
  WaitForStopSignal();
  LogInfo("draining");
  {
    const std::lock_guard lock(in_use);
    draining = true;
  }
  // A factorisation or a stuck disk cannot be interrupted, and nothing stored depends on a tidy
  // end.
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
