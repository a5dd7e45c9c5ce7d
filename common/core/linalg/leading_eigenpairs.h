#pragma once

#include <optional>

#include "common/core/context/execution_context.h"
#include "common/core/linalg/eigenpairs.h"

namespace lowrank {

// The top k pairs of a large positive semidefinite matrix, as accurate as TopEigenpairs makes them
// but in about k d² operations and not d³. There are only k values. Nothing if the matrix is small,
// or if its spectrum proves too flat, steep or repetitive for that.
std::optional<Eigenpairs> TryLeadingEigenpairs(const Matrix& symmetric, int64_t k,
                                               const ExecutionContext& context);

}  // namespace lowrank
