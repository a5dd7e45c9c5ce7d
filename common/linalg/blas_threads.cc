#include "common/linalg/blas_threads.h"

#include <cblas.h>

namespace lowrank {

void UseOneBlasThread() { openblas_set_num_threads(1); }

}  // namespace lowrank
