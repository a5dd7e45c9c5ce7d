#pragma once

#include <functional>
#include <optional>
#include <string>

#include <absl/synchronization/mutex.h>

#include "common/service/flags/flags.h"
#include "common/service/log/log.h"
#include "common/service/metrics/metrics.h"
#include "common/service/net/bound_port.h"
#include "common/service/net/port_health.h"

namespace lowrank {

// Call once, before any thread starts. It sets up the log, signals, gRPC, the BLAS and the
// allocator.
void SetUpDaemon(LogFormat format);

// Adds a daemon's flags under one heading. An environment variable can set each of them too: that
// of --max-jobs is LOWRANK_MAX_JOBS. The help shows the default of a number.
struct DaemonFlags {
  template <typename T>
  Option Add(const std::string& flag, T& target, const std::string& help) {
    Option option = command.Add(flag, target, help).Env(VariableOf(flag)).Group(heading);
    return std::is_integral_v<T> ? option.ShowDefault() : option;
  }
  static std::string VariableOf(const std::string& flag);

  Command command;
  std::string heading;
};

// What the server and the worker share as processes: the log, the port for probes and metrics, and
// the way to stop.
class Daemon {
 public:
  // Ends the work under way within that many seconds, and then destroys the service.
  using Drain = std::function<void(double seconds)>;

  void AddFlags(Command command);
  // Has the command call SetUpDaemon and then `serve`, whose errors thus have the log's format.
  void SetAction(Command command, Command::Action serve);
  // `serve` calls this once it has checked its flags. It binds the monitoring port.
  absl::Status Begin();
  Metrics& metrics() { return metrics_; }
  // The size of the process's MemoryBudget. Begin sets it.
  int64_t budget_bytes() const { return budget_bytes_; }
  // Answers probes until SIGTERM or SIGINT, and then drains. `ports` is about the service's own
  // ports, if it has any. Neither that, `is_ready` nor a metric is read once the drain begins.
  void Run(const std::function<bool()>& is_ready, const Drain& drain, const PortHealth& ports = {});

 private:
  std::string monitor_address_;
  std::string log_format_ = "text";
  int64_t drain_seconds_ = 20;
  std::optional<int64_t> memory_mib_;
  int64_t budget_bytes_ = 0;
  Metrics metrics_;
  std::optional<BoundPort> monitor_port_;
  absl::Mutex mutex_;  // Shared by probes, so that the drain waits for those in progress.
  bool draining_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace lowrank
