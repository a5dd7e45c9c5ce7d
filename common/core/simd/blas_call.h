#pragma once

#include <mutex>
#include <type_traits>

#include "common/base/fifo_semaphore.h"

namespace lowrank {

// OpenBLAS has a fixed number of buffers for the whole process, one for each thread that is inside
// it, and some releases crash when they run out. This is how many of our threads may be inside.
int MaxBlasCallers();
FifoSemaphore& BlasPermits();

// Every call of BLAS or LAPACK goes through this, which waits while too many others are under way.
template <typename Result, typename... Parameters>
Result CallBlas(Result (*routine)(Parameters...), std::type_identity_t<Parameters>... arguments) {
  const std::lock_guard permit(BlasPermits());
  return routine(arguments...);
}

}  // namespace lowrank
