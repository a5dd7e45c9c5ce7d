#pragma once

#include <malloc.h>

namespace lowrank {

// Has malloc keep freed blocks of a few MiB, which every round needs again. Otherwise it returns
// them, and page faults take a fifth of a short job. Larger blocks still go back at once.
inline void KeepFreedMemory() {
#ifdef __GLIBC__
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  mallopt(M_TRIM_THRESHOLD, 16 << 20);
#endif
}

// Gives that memory back. A daemon calls this after a large piece of work, since each thread keeps
// blocks of its own, which the memory budget no longer counts.
inline void ReturnFreedMemory() {
#ifdef __GLIBC__
  malloc_trim(0);
#endif
}

}  // namespace lowrank
