// A worker's share of one round: splits in, one summary out. No sockets.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>

#include "common/base/fifo_semaphore.h"
#include "common/core/context/execution_context.h"
#include "common/io/storage/data_directory.h"
#include "worker/batch_feed.h"

namespace lowrank {

// What all of a worker's rounds share.
struct WorkerContext {
  WorkerContext(int64_t threads, int64_t memory_bytes)
      : execution({.threads = static_cast<int>(threads), .memory_bytes = memory_bytes}),
        cores(threads) {}

  const ExecutionContext execution;
  FifoSemaphore cores;  // Held for one batch at a time, so that jobs take turns.
  std::atomic<int64_t> rows_read = 0;
};

// Is told the rows and bytes since its last call, several times a second. False abandons the round.
using Heartbeat = std::function<bool(int64_t rows, int64_t bytes)>;

// Runs the plan's pass over every split that `splits` gives. An error is reported in the result.
v1::RoundResult RunPass(const v1::RoundPlan& plan, const DataDirectory& directory,
                        WorkerContext& worker, SplitSource splits, const Heartbeat& heartbeat);

}  // namespace lowrank
