#pragma once

#include <cstdint>
#include <functional>
#include <list>

#include <absl/synchronization/mutex.h>

#include "common/base/clock.h"

namespace lowrank {

// The calls whose requests are still on their way. Their clients set the pace, so their number and
// their memory have limits of their own, at which the slowest are evicted. Thread-safe.
class ArrivingCalls {
 public:
  struct Limits {
    int64_t calls = 0;
    int64_t bytes = 0;
    // A call that has received less than 64 KiB in this time may lose its memory to another.
    double stalled_seconds = 2;
  };

  // One call, for as long as this exists. It always gets a place, if need be another's.
  class Entry {
   public:
    // `hang_up` is called from another thread to evict it, and must end its wait.
    Entry(ArrivingCalls& calls, const std::function<void()>& hang_up);
    Entry(const Entry&) = delete;
    ~Entry();

    // Counts bytes that have arrived. False if there is no room, even without the stalled calls.
    [[nodiscard]] bool TryGrow(int64_t bytes);
    bool is_evicted() const;

   private:
    friend class ArrivingCalls;

    ArrivingCalls& calls_;
    const std::function<void()>& hang_up_;
    // Guarded by the mutex of calls_.
    std::list<Entry*>::iterator place_;
    Clock::time_point last_progress_ = Clock::now();
    int64_t bytes_ = 0;
    bool is_evicted_ = false;
  };

  explicit ArrivingCalls(const Limits& limits) : limits_(limits) {}

  const Limits& limits() const { return limits_; }
  int64_t size() const;

 private:
  void Evict(Entry& entry) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Limits limits_;
  mutable absl::Mutex mutex_;
  std::list<Entry*> entries_ ABSL_GUARDED_BY(mutex_);  // By last progress, the earliest first.
  int64_t bytes_ ABSL_GUARDED_BY(mutex_) = 0;          // Of those entries.
};

}  // namespace lowrank
