#pragma once

#include <functional>
#include <memory>
#include <string>

#include "common/service/flags/flags.h"
#include "common/service/log/log.h"
#include "common/service/metrics/metrics.h"

namespace httplib {
class Server;
}

namespace lowrank {

// Once, before any thread starts: the log, signals, gRPC, the BLAS and the allocator.
void SetUpDaemon(LogFormat format);

// What the server and the worker share as processes: the log, the port for probes and metrics, and
// the way to stop.
class Daemon {
 public:
  // Ends the work under way within that many seconds, and then takes the service apart.
  using Drain = std::function<void(double seconds)>;

  Daemon();
  ~Daemon();

  void AddFlags(Command command);
  // Before anything else, once the flags are parsed.
  absl::Status Begin();
  Metrics& metrics() { return metrics_; }
  // Answers probes until SIGTERM or SIGINT, and then drains. Neither `is_ready` nor a metric is
  // read once the drain begins.
  void Run(const std::function<bool()>& is_ready, const Drain& drain);

 private:
  absl::Status BindMonitor();

  std::string monitor_address_;
  std::string log_format_ = "text";
  int64_t drain_seconds_ = 20;
  Metrics metrics_;
  std::unique_ptr<httplib::Server> monitor_;
};

}  // namespace lowrank
