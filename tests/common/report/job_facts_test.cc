#include "common/report/job_facts.h"

#include <gtest/gtest.h>

namespace lowrank {
namespace {

TEST(ProgressTest, GivesTheRoundRateAndTimeLeft) {
  v1::JobProgress progress;
  progress.set_round(2);
  progress.set_bytes_total(1000);
  EXPECT_EQ(DescribeProgress(progress, 4), "round 2  [----]   0%");
  progress.set_bytes_read(250);
  progress.set_rows(3'000'000);
  progress.set_seconds(2);
  EXPECT_EQ(DescribeProgress(progress, 8), "round 2  [##------]  25%  1.5M rows/s  6 s left");
  progress.set_activity("solving");
  EXPECT_EQ(DescribeProgress(progress, 8), "solving");
  progress.set_steps_done(3);
  progress.set_steps_total(4);
  EXPECT_EQ(DescribeProgress(progress, 4), "solving  [###-]  75%");
}

}  // namespace
}  // namespace lowrank
