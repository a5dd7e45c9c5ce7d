#pragma once

#include <malloc.h>

#include <algorithm>
#include <cstdint>

namespace lowrank {

// Has malloc keep freed blocks of a few MiB, which every round needs again. Otherwise it returns
// them, and page faults take a fifth of a short job. Larger blocks still go back at once.
inline void KeepFreedMemory() {
#ifdef __GLIBC__
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
  mallopt(M_TRIM_THRESHOLD, 16 << 20);
#endif
}

// Gives that memory back after work that used `bytes`, since each thread keeps blocks of its own,
// which the memory budget no longer counts. That takes milliseconds, which small work would notice.
inline void ReturnFreedMemory([[maybe_unused]] int64_t bytes,
                              [[maybe_unused]] int64_t max_kept_bytes = int64_t{8} << 20) {
#ifdef __GLIBC__
  if (bytes > max_kept_bytes) malloc_trim(0);
#endif
}

// Each of malloc's arenas may keep 16 MiB that no work has reserved, and that trimming does not
// give back, so a small budget can afford only a few.
inline void LimitArenas([[maybe_unused]] int64_t budget_bytes) {
#ifdef __GLIBC__
  constexpr int64_t kBytesPerArena = int64_t{256} << 20, kHarmlessArenas = 16;
  if (const int64_t arenas = budget_bytes / kBytesPerArena; arenas < kHarmlessArenas)
    mallopt(M_ARENA_MAX, std::max(1, static_cast<int>(arenas)));
#endif
}

}  // namespace lowrank
