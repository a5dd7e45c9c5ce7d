#include "common/base/resources.h"

#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <optional>
#include <sstream>

#include "common/base/text.h"

namespace lowrank {
namespace {

namespace fs = std::filesystem;

// The file's word at `index`, if that is a positive integer. "max" and -1 mean no limit.
std::optional<int64_t> ReadLimit(const fs::path& file, int index = 0) {
  std::ifstream in(file);
  std::string word;
  for (int i = 0; i <= index; ++i) {
    if (!(in >> word)) return std::nullopt;
  }
  const auto value = ParseInteger(word);
  return value && *value > 0 ? value : std::nullopt;
}

void ApplyLimits(const fs::path& group, Resources& resources) {
  const auto limit_cpus = [&](std::optional<int64_t> quota, std::optional<int64_t> period) {
    if (!quota || !period) return;
    const int64_t cpus = (*quota + *period - 1) / *period;
    resources.cpus = static_cast<int>(std::min<int64_t>(resources.cpus, cpus));
  };
  limit_cpus(ReadLimit(group / "cpu.max"), ReadLimit(group / "cpu.max", 1));
  limit_cpus(ReadLimit(group / "cpu.cfs_quota_us"), ReadLimit(group / "cpu.cfs_period_us"));
  for (const char* name : {"memory.max", "memory.limit_in_bytes"}) {
    if (const auto bytes = ReadLimit(group / name)) {
      resources.memory_bytes = std::min(resources.memory_bytes, *bytes);
    }
  }
}

}  // namespace

Resources WithinCgroups(Resources machine, const std::string& membership,
                        const std::string& mount) {
  std::istringstream lines(membership);
  // Each line is "id:controllers:/path". Version 2 has no controllers.
  for (std::string id, controllers, path; std::getline(lines, id, ':') &&
                                          std::getline(lines, controllers, ':') &&
                                          std::getline(lines, path);) {
    fs::path group = fs::path(mount) / controllers;
    ApplyLimits(group, machine);
    for (const fs::path& part : fs::path(path).relative_path()) ApplyLimits(group /= part, machine);
  }
  return machine;
}

Resources AvailableResources() {
  cpu_set_t allowed;
  const bool has_affinity = sched_getaffinity(0, sizeof allowed, &allowed) == 0;
  const Resources machine{
      .cpus = has_affinity ? CPU_COUNT(&allowed) : static_cast<int>(sysconf(_SC_NPROCESSORS_ONLN)),
      .memory_bytes = sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGE_SIZE)};
  std::ostringstream membership;
  membership << std::ifstream("/proc/self/cgroup").rdbuf();
  return WithinCgroups(machine, membership.str(), "/sys/fs/cgroup");
}

void LowerThreadPriority() {
  // Relative to the main thread, since a thread of a pool may call this again.
  constexpr int kNiceness = 10;
  setpriority(PRIO_PROCESS, gettid(), getpriority(PRIO_PROCESS, getpid()) + kNiceness);
}

void AllowManyConnections() {
  rlimit files = {};
  if (getrlimit(RLIMIT_NOFILE, &files) != 0) return;
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
}

}  // namespace lowrank
