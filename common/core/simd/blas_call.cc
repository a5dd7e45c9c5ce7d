#include "common/core/simd/blas_call.h"

#include <cblas.h>

#include <algorithm>
#include <charconv>
#include <string_view>

namespace lowrank {

// OpenBLAS has max(50, 2 × MAX_THREADS) buffers, and its own threads may hold half of them.
int MaxBlasCallers() {
  static const int callers = [] {
    constexpr std::string_view kKey = "MAX_THREADS=";
    const std::string_view config = openblas_get_config();
    int max_threads = 0;
    if (const size_t at = config.find(kKey); at != std::string_view::npos)
      std::from_chars(config.data() + at + kKey.size(), config.data() + config.size(), max_threads);
    return std::max(25, max_threads);
  }();
  return callers;
}

// Global, since the buffers are. It is never destroyed, since threads may compute during exit.
FifoSemaphore& BlasPermits() {
  static auto* const permits = new FifoSemaphore(MaxBlasCallers());
  return *permits;
}

}  // namespace lowrank
