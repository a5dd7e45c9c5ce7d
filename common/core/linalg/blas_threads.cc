#include "common/core/linalg/blas_threads.h"

#include <cblas.h>

#include <mutex>

// What OpenBLAS itself calls before a fork. Its single-threaded builds lack it.
extern "C" [[gnu::weak]] int blas_thread_shutdown_();

namespace lowrank {

void UseOneBlasThread() {
  static std::once_flag once;
  std::call_once(once, [] {
    openblas_set_num_threads(1);
    // Its idle threads would spin on our cores for the first tenth of a second.
    if (blas_thread_shutdown_ != nullptr) blas_thread_shutdown_();
  });
}

}  // namespace lowrank
