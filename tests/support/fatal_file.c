// Preloaded into a worker, to play a file that kills whoever reads it. The process dies when it
// reads FATAL_READ_BYTES or more at once, past the first MiB of a file with "fatal" in its name.
// A listing reads 4,096 bytes at a time there, and a round reads more.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

ssize_t pread(int descriptor, void* buffer, size_t count, off_t offset) {
  ssize_t (*real)(int, void*, size_t, off_t) =
      (ssize_t(*)(int, void*, size_t, off_t))dlsym(RTLD_NEXT, "pread");
  if (offset >= 1 << 20 && count >= (size_t)atol(getenv("FATAL_READ_BYTES"))) {
    char link[64], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (readlink(link, path, sizeof path - 1) > 0 && strstr(strrchr(path, '/'), "fatal") != NULL)
      raise(SIGKILL);
  }
  return real(descriptor, buffer, count, offset);
}
