#pragma once

#include <cstdint>

#include <absl/synchronization/mutex.h>

namespace lowrank {

// Admits a fixed number of threads at once, in the order in which they arrived.
class FifoSemaphore {
 public:
  explicit FifoSemaphore(int64_t permits) : admitted_below_(permits) {}

  // Named for std::lock_guard.
  void lock() {
    const absl::MutexLock lock(&mutex_);
    const int64_t ticket = next_ticket_++;
    while (ticket >= admitted_below_) released_.Wait(&mutex_);
  }
  void unlock() {
    const absl::MutexLock lock(&mutex_);
    ++admitted_below_;
    released_.SignalAll();
  }

 private:
  absl::Mutex mutex_;
  absl::CondVar released_;
  int64_t next_ticket_ ABSL_GUARDED_BY(mutex_) = 0;
  int64_t admitted_below_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace lowrank
