// Minka, "Automatic choice of dimensionality for PCA" (2000).
#pragma once

#include <cstdint>

#include "common/core/linalg/matrix.h"

namespace lowrank {

// The number of components, from 1 to d − 1, under which probabilistic PCA has the most evidence.
// `values` are all d eigenvalues of the scatter of n rows, largest first.
int64_t MostLikelyRank(const Vector& values, double n);

}  // namespace lowrank
