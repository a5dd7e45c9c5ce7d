#include "common/base/resources.h"

#include <gtest/gtest.h>

#include "tests/support/temp_dir.h"

namespace lowrank {
namespace {

constexpr Resources kMachine{.cpus = 64, .memory_bytes = 1'000'000};

TEST(ResourcesTest, TakesTheTightestLimitOfACgroupAndItsAncestors) {
  const TempDir mount;
  mount.Write("pod/cpu.max", "300000 100000\n");
  mount.Write("pod/memory.max", "9000\n");
  mount.Write("pod/box/cpu.max", "max 100000\n");
  mount.Write("pod/box/memory.max", "5000\n");
  const Resources limited = WithinCgroups(kMachine, "0::/pod/box\n", mount.root());
  EXPECT_EQ(limited.cpus, 3);
  EXPECT_EQ(limited.memory_bytes, 5000);
}

TEST(ResourcesTest, ReadsVersionOneAndNeverGivesZeroCores) {
  const TempDir mount;
  mount.Write("cpu,cpuacct/cpu.cfs_quota_us", "20000\n");
  mount.Write("cpu,cpuacct/cpu.cfs_period_us", "100000\n");
  mount.Write("memory/memory.limit_in_bytes", "7000\n");
  const Resources limited =
      WithinCgroups(kMachine, "4:memory:/a\n2:cpu,cpuacct:/a\n", mount.root());
  EXPECT_EQ(limited.cpus, 1);
  EXPECT_EQ(limited.memory_bytes, 7000);
}

TEST(ResourcesTest, WithoutLimitsTheMachineStands) {
  const Resources limited = WithinCgroups(kMachine, "0::/\n", TempDir().root());
  EXPECT_EQ(limited.cpus, kMachine.cpus);
  EXPECT_EQ(limited.memory_bytes, kMachine.memory_bytes);
}

}  // namespace
}  // namespace lowrank
