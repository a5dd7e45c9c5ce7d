#pragma once

#include <cstdint>
#include <optional>

namespace lowrank {

// How a server runs its jobs.
struct JobOptions {
  // Jobs beyond `max_running` wait in a queue.
  int64_t max_running = 4;
  int64_t max_queued = 1000;
  // A worker pushes its summary at least this often, which bounds the work that a failure loses.
  int64_t checkpoint_seconds = 60;
  // How long a job waits for a known worker, or the only holder of a file, to come back.
  int64_t worker_timeout_seconds = 60;
  // For a solver's large products. Unset: every core.
  std::optional<int64_t> solver_threads = {};
  // The only worker is in the user's own process, so any path is allowed, no worker is named,
  // and no job outlives the process.
  bool embedded = false;
};

}  // namespace lowrank
