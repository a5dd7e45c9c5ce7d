#pragma once

namespace lowrank {

// Keeps each BLAS call on its caller's thread. Our own threads already fill the cores.
void UseOneBlasThread();

}  // namespace lowrank
