// Preloaded into a program, to play a machine that has SMALL_MEMORY_MIB of memory. It changes only
// what the program is told, so that a test can meet a refusal with little data, and without the
// rights that a cgroup needs.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <unistd.h>

long sysconf(int name) {
  long (*real)(int) = (long (*)(int))dlsym(RTLD_NEXT, "sysconf");
  if (name != _SC_PHYS_PAGES) return real(name);
  return (atol(getenv("SMALL_MEMORY_MIB")) << 20) / real(_SC_PAGESIZE);
}
