#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <mutex>
#include <thread>
#include <utility>

namespace lowrank {

// Runs each task on a thread of its own, and joins them all when destroyed. Thread-safe.
class ThreadGroup {
 public:
  ~ThreadGroup() { Join(); }

  void Start(std::function<void()> task) {
    const std::lock_guard lock(mutex_);
    threads_.remove_if([](const Thread& thread) { return thread.done.load(); });
    Thread& added = threads_.emplace_back();
    added.thread = std::jthread([task = std::move(task), &added] {
      task();
      added.done = true;
    });
  }

  // Waits for every task, those that they start included.
  void Join() {
    for (std::list<Thread> running; true; running.clear()) {
      const std::lock_guard lock(mutex_);
      if (threads_.empty()) return;
      running.swap(threads_);
    }
  }

 private:
  struct Thread {
    std::atomic<bool> done = false;
    std::jthread thread;
  };

  std::mutex mutex_;
  std::list<Thread> threads_;  // Guarded by mutex_.
};

}  // namespace lowrank
