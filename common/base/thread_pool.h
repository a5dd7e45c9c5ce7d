#pragma once

#include <deque>
#include <functional>
#include <thread>
#include <vector>

#include <absl/synchronization/mutex.h>

namespace lowrank {

// Runs each task at once, on an idle thread or else on a new one. No task waits for another, so
// tasks may block, and callers limit how many they start. Thread-safe.
class ThreadPool {
 public:
  ~ThreadPool();  // Waits for the tasks.

  void Schedule(std::function<void()> task);

  // Waits for every task, including those that they schedule.
  void Wait();

 private:
  void RunTasks();

  absl::Mutex mutex_;
  absl::CondVar has_task_;
  absl::CondVar all_done_;
  std::deque<std::function<void()>> queue_ ABSL_GUARDED_BY(mutex_);
  size_t unfinished_ ABSL_GUARDED_BY(mutex_) = 0;  // Queued or running.
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::vector<std::jthread> threads_ ABSL_GUARDED_BY(mutex_);  // Last, so that it is joined first.
};

}  // namespace lowrank
