#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>

#include "common/base/clock.h"

namespace lowrank {

struct Throughput {
  double rows_per_second = 0;
  double bytes_per_second = 0;
};

// Averages a worker's heartbeats over the last few seconds. Not thread-safe.
class ThroughputMeter {
 public:
  // What was read since the last heartbeat.
  void Add(int64_t rows, int64_t bytes, Clock::time_point now = Clock::now()) {
    while (!steps_.empty() && !IsRecent(steps_.front(), now)) steps_.pop_front();
    if (steps_.empty() || SecondsSince(steps_.back().start, now) >= kStepSeconds)
      steps_.push_back({now});
    steps_.back().rows += static_cast<double>(rows);
    steps_.back().bytes += static_cast<double>(bytes);
  }

  Throughput Read(Clock::time_point now = Clock::now()) const {
    auto step = std::ranges::find_if(steps_, [&](const Step& each) { return IsRecent(each, now); });
    if (step == steps_.end()) return {};
    const double seconds = SecondsSince(step->start, now) + kStepSeconds;
    Throughput rates;
    for (; step != steps_.end(); ++step) {
      rates.rows_per_second += step->rows / seconds;
      rates.bytes_per_second += step->bytes / seconds;
    }
    return rates;
  }

 private:
  struct Step {
    Clock::time_point start;
    double rows = 0;
    double bytes = 0;
  };

  static constexpr double kWindowSeconds = 5;
  static constexpr double kStepSeconds = 0.1;  // Half of the time between two heartbeats.

  static bool IsRecent(const Step& step, Clock::time_point now) {
    return SecondsSince(step.start, now) <= kWindowSeconds;
  }

  std::deque<Step> steps_;
};

}  // namespace lowrank
