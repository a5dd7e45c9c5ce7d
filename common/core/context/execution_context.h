#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>

#include "common/base/status.h"
#include "common/core/simd/simd_kernels.h"

namespace lowrank {

class ThreadPool;

// The resources of a computation, and its way to report progress and be cancelled. Copies are cheap
// and share one thread pool. The default has only the calling thread.
class ExecutionContext {
 public:
  // Is told that `done` of `total` steps are done, where a total of 0 means unknown. It is called
  // on the thread that began the computation, and an error cancels that.
  using ProgressCallback =
      std::function<absl::Status(std::string_view activity, int64_t done, int64_t total)>;
  using RangeTask = std::function<void(int64_t begin, int64_t end)>;

  struct Options {
    int threads = 1;           // Including the caller's.
    int64_t memory_bytes = 0;  // 0: all that the process may use.
    SimdKernels simd = {};
    ProgressCallback on_progress = nullptr;
  };

  ExecutionContext() = default;
  explicit ExecutionContext(Options options);

  int threads() const { return options_.threads; }
  int64_t memory_bytes() const;
  const SimdKernels& simd() const { return options_.simd; }

  // A copy that uses at most so many threads.
  ExecutionContext LimitedTo(int64_t threads) const;

  absl::Status Report(std::string_view activity, int64_t done = 0, int64_t total = 0) const;

  // Calls task(0) on this thread and task(1), ..., task(count − 1) on others, all at once. An
  // exception reaches the caller after every task has ended.
  void RunOnThreads(int count, const std::function<void(int thread)>& task) const;

  // Calls task(begin, end) for each range of `step` in [0, count). The ranges do not depend on the
  // number of threads, so the result need not either.
  void ParallelFor(int64_t count, int64_t step, const RangeTask& task) const;

  // The same, but it reports progress between ranges, and stops if that cancels it.
  absl::Status ParallelFor(std::string_view activity, int64_t count, int64_t step,
                           const RangeTask& task) const;

 private:
  Options options_;
  std::shared_ptr<ThreadPool> pool_;  // Null in the default context.
};

}  // namespace lowrank
