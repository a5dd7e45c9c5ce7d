#pragma once

#include <functional>
#include <optional>
#include <thread>

#include "common/service/net/bound_port.h"
#include "common/service/net/connection_table.h"
#include "common/service/net/port_health.h"

namespace lowrank {

// How many threads may wait for clients in a daemon with that memory budget. Each takes about 80
// KiB, which is not reserved.
int64_t MaxClientThreads(int64_t budget_bytes);

// How many connections each port may have. Together they leave a fifth of the process's
// descriptors for files, the database and outgoing calls.
struct ConnectionLimits {
  // For this process's limit on open files, and a memory budget of that size.
  static ConnectionLimits For(int64_t budget_bytes);

  int64_t grpc;
  int64_t http;
  int64_t monitor;
};

// Accepts a port's connections on a thread of its own, until it is destroyed. At its limit it
// evicts silent connections to make room for new ones. If the system refuses a connection it keeps
// trying, unlike gRPC 1.51's own listener, which never accepts again.
class Listener {
 public:
  struct Options {
    int64_t max_connections = 0;
    ConnectionTable::IsBusy is_busy = nullptr;  // Null: none ever is.
    PortHealth* health = nullptr;               // Optional. It outlives the listener.
  };
  // Takes over a blocking socket, and must return at once.
  using Handler = std::function<void(Descriptor socket, uint16_t peer_port)>;

  Listener(BoundPort port, const Options& options, Handler handler);

  const std::string& address() const { return port_.address; }

 private:
  void Run(const std::stop_token& stop);
  // RESOURCE_EXHAUSTED if the port is full, and UNAVAILABLE if the system refuses.
  absl::Status Accept(const Descriptor& listening);
  void Report(const absl::Status& outcome);

  const BoundPort port_;
  const Handler handler_;
  PortHealth unread_health_;
  PortHealth& health_;

  // Only the thread uses these.
  ConnectionTable connections_;
  std::optional<Clock::time_point> blocked_since_;
  std::atomic<int64_t>* reported_in_ = nullptr;  // The count in health_ that includes this port.

  std::jthread thread_;  // Last, so that it is stopped and joined first.
};

}  // namespace lowrank
