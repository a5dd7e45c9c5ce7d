#pragma once

#include <thread>

#include "common/base/clock.h"

namespace lowrank {

// For work of some milliseconds beside urgent work. A nice value is not enough for that, since
// Linux lets a thread that has just woken keep its core until the next tick.
class CoreYielder {
 public:
  // Call it at each step.
  void YieldIfDue() {
    constexpr std::chrono::microseconds kInterval(50);
    // If the cores are all busy, each yield waits long. The nice value then shares them.
    constexpr std::chrono::milliseconds kMaxDelay(100);
    const Clock::time_point now = Clock::now();
    if (now - last_ < kInterval || now - start_ > kMaxDelay) return;
    std::this_thread::yield();
    last_ = Clock::now();
  }

 private:
  const Clock::time_point start_ = Clock::now();
  Clock::time_point last_ = start_;
};

}  // namespace lowrank
