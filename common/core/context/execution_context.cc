#include "common/core/context/execution_context.h"

#include <algorithm>
#include <atomic>
#include <future>
#include <utility>
#include <vector>

#include <absl/cleanup/cleanup.h>

#include "common/base/resources.h"
#include "common/base/thread_pool.h"

namespace lowrank {

ExecutionContext::ExecutionContext(Options options)
    : options_(std::move(options)), pool_(std::make_shared<ThreadPool>()) {
  options_.threads = std::clamp<int>(options_.threads, 1, kMaxThreads);
}

int64_t ExecutionContext::memory_bytes() const {
  return options_.memory_bytes > 0 ? options_.memory_bytes : AvailableResources().memory_bytes;
}

ExecutionContext ExecutionContext::LimitedTo(int64_t threads) const {
  ExecutionContext limited = *this;
  limited.options_.threads = static_cast<int>(std::clamp<int64_t>(threads, 1, options_.threads));
  return limited;
}

absl::Status ExecutionContext::Report(std::string_view activity, int64_t done,
                                      int64_t total) const {
  return options_.on_progress ? options_.on_progress(activity, done, total) : absl::OkStatus();
}

void ExecutionContext::RunOnThreads(int count, const std::function<void(int thread)>& task) const {
  if (count <= 1) return task(0);
  if (!pool_) return ExecutionContext(options_).RunOnThreads(count, task);
  std::vector<std::future<void>> others;
  others.reserve(count);
  {
    const absl::Cleanup wait = [&] { std::ranges::for_each(others, &std::future<void>::wait); };
    for (int thread = 1; thread < count; ++thread) {
      auto other = std::make_shared<std::packaged_task<void(int)>>(std::cref(task));
      std::future<void> done = other->get_future();
      pool_->Schedule([other, thread] { (*other)(thread); });
      others.push_back(std::move(done));
    }
    task(0);
  }
  std::ranges::for_each(others, &std::future<void>::get);
}

void ExecutionContext::ParallelFor(int64_t count, int64_t step, const RangeTask& task) const {
  ParallelFor("", count, step, task).IgnoreError();  // Without an activity it cannot be cancelled.
}

absl::Status ExecutionContext::ParallelFor(std::string_view activity, int64_t count, int64_t step,
                                           const RangeTask& task) const {
  std::atomic<int64_t> next = 0;
  absl::Status status;
  const int64_t ranges = (count + step - 1) / step;
  RunOnThreads(static_cast<int>(std::min<int64_t>(threads(), ranges)), [&](int thread) {
    for (int64_t begin = 0; (begin = next.fetch_add(step)) < count;) {
      task(begin, std::min(count, begin + step));
      if (thread != 0 || activity.empty()) continue;
      status = Report(activity, std::min(count, next.load()), count);
      if (!status.ok()) next = count;
    }
  });
  return status;
}

}  // namespace lowrank
