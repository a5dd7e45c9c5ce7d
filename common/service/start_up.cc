// Linked into each program. As OpenBLAS loads, it starts a thread for every CPU that the process
// may use, and those spin for a tenth of a second though we give them no work. No call of ours can
// come early enough to prevent that, so the process keeps to one CPU until its libraries have
// loaded.
#include <sched.h>

namespace {

cpu_set_t allowed_cpus;
bool is_confined = false;

// A sanitizer may not be ready yet.
[[gnu::no_sanitize("address", "thread", "undefined")]] void KeepToOneCpu(int, char**, char**) {
  const int current = sched_getcpu();
  if (current < 0 || sched_getaffinity(0, sizeof allowed_cpus, &allowed_cpus) != 0) return;
  cpu_set_t one = {};
  CPU_SET(current, &one);
  is_confined = sched_setaffinity(0, sizeof one, &one) == 0;
}

// The loader calls this before the constructors of shared libraries, and ours after them.
[[gnu::section(".preinit_array"), gnu::used]] constexpr auto* kBeforeLibraries = &KeepToOneCpu;

[[gnu::constructor(101)]] void UseAllCpus() {
  if (is_confined) sched_setaffinity(0, sizeof allowed_cpus, &allowed_cpus);
}

}  // namespace
