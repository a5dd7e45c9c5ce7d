// What this process may use, after its cgroup's limits.
#pragma once

#include <cstdint>
#include <string>

namespace lowrank {

// For one worker. OpenBLAS has buffers for only so many.
inline constexpr int64_t kMaxThreads = 256;

struct Resources {
  int cpus = 1;
  int64_t memory_bytes = 0;
};

Resources AvailableResources();

// Lowers `machine` to the limits of the cgroups (v1 or v2) that `membership`, the text of
// /proc/self/cgroup, names below the directory `mount`, and to those of their ancestors.
Resources WithinCgroups(Resources machine, const std::string& membership, const std::string& mount);

// Has the calling thread, and those that it starts, yield the cores to the process's others.
void LowerThreadPriority();

// Raises the limit on open files to the most that is allowed.
void AllowManyConnections();

}  // namespace lowrank
