#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>

namespace lowrank {

// Lets a fixed number of threads through at once, in the order in which they came.
class FairGate {
 public:
  explicit FairGate(int64_t width) : admitted_below_(width) {}

  // Named for std::lock_guard.
  void lock() {
    std::unique_lock guard(mutex_);
    const int64_t ticket = next_ticket_++;
    opened_.wait(guard, [&] { return ticket < admitted_below_; });
  }
  void unlock() {
    const std::lock_guard guard(mutex_);
    ++admitted_below_;
    opened_.notify_all();
  }

 private:
  std::mutex mutex_;
  std::condition_variable opened_;
  int64_t next_ticket_ = 0;  // Guarded by mutex_.
  int64_t admitted_below_;   // Guarded by mutex_.
};

}  // namespace lowrank
