#include "server/coordinator/throughput.h"

#include <gtest/gtest.h>

namespace lowrank {
namespace {

TEST(ThroughputMeterTest, FollowsASteadyRateAndFallsToZeroAfterIt) {
  const Clock::time_point start = Clock::now();
  const auto at = [&](int milliseconds) { return start + std::chrono::milliseconds(milliseconds); };
  ThroughputMeter meter;
  EXPECT_EQ(meter.Read(at(0)).rows_per_second, 0);
  for (int time = 200; time <= 20'000; time += 200) {
    meter.Add(time <= 10'000 ? 100 : 400, 1'000, at(time));
    EXPECT_NEAR(meter.Read(at(time + 100)).bytes_per_second, 5'000, 1);
  }
  EXPECT_NEAR(meter.Read(at(20'100)).rows_per_second, 2'000, 1);
  EXPECT_EQ(meter.Read(at(25'100)).rows_per_second, 0);
}

}  // namespace
}  // namespace lowrank
