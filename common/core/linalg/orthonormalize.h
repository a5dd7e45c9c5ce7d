#pragma once

#include <cstdint>

#include "common/base/status.h"
#include "common/core/context/execution_context.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {

// As many orthonormal rows as `block` has, orthogonal to the orthonormal rows of `basis`, that span
// whatever `block` adds to it. Where that is too little, random directions fill up. Both together
// have no more rows than columns.
absl::StatusOr<Matrix> Orthonormalize(Matrix block, const ConstMatrixRef& basis, uint64_t seed,
                                      const ExecutionContext& context = {});

// Adds to each row a random vector that is `share` times as long as the average row.
void Perturb(Matrix& block, double share, uint64_t seed);

}  // namespace lowrank
