#pragma once

#include <atomic>
#include <cstdint>

namespace lowrank {

// What a daemon's listeners report, for its probes and metrics. Thread-safe.
struct PortHealth {
  // Ports that have kept a new connection waiting for some seconds, by the cause.
  std::atomic<int64_t> full = 0;     // All the connections that it may have are busy.
  std::atomic<int64_t> failing = 0;  // The system refuses, as when descriptors have run out.

  std::atomic<int64_t> evicted_connections = 0;

  int64_t unusable() const { return full + failing; }
};

}  // namespace lowrank
