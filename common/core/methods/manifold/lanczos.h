// The largest eigenpairs of a symmetric matrix that is known only by its products with vectors.
#pragma once

#include <functional>

#include "common/core/linalg/eigenpairs.h"

namespace lowrank {

struct SymmetricOperator {
  int64_t size;
  std::function<absl::StatusOr<Vector>(const Vector&)> times;
};

struct LanczosOptions {
  double tolerance = 1e-12;  // Of a residual, as a fraction of its eigenvalue.
  int64_t max_restarts = 500;
  // One Krylov space holds only one direction of a repeated eigenvalue. This looks for the others.
  bool seeks_repeats = true;
};

// The `count` largest eigenvalues, of which none should be 0, and their vectors. Fails
// with DEADLINE_EXCEEDED if it does not converge, or as a product does.
absl::StatusOr<Eigenpairs> LargestEigenpairs(const SymmetricOperator& matrix, int64_t count,
                                             const LanczosOptions& options = {});

}  // namespace lowrank
