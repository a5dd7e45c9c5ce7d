// Classical scaling (Torgerson): the top eigenvectors of B = −½ J S J, where S holds the squared
// distances between m points and J subtracts the mean.
#pragma once

#include "common/core/methods/manifold/lanczos.h"

namespace lowrank {

struct ClassicalScaling {
  Matrix positions;     // m × k. A column's sign is free.
  Vector values;        // B's k largest eigenvalues, with 0 for any that is not positive.
  double trace = 0;     // The sum of all of B's eigenvalues.
  Vector mean_squares;  // m: the means of S's rows.
};

// `squares` is S, which is not all 0.
absl::StatusOr<ClassicalScaling> ScaleClassically(const SymmetricOperator& squares, int64_t k,
                                                  const ExecutionContext& context);

// B's smallest eigenvalue, to about 1e-6 of `trace`. It is 0 if the distances are Euclidean, and
// otherwise negative.
absl::StatusOr<double> SmallestScalingValue(const SymmetricOperator& squares, double trace,
                                            const ExecutionContext& context);

// Gower's formula, k × m: a new point lies at these times its squared distances less
// `mean_squares`. That is −½ Λ^(−½) Vᵀ.
inline Matrix GowerCoefficients(const Matrix& positions) {
  return (-0.5 * ReciprocalsOrZero(positions.colwise().squaredNorm())).asDiagonal() *
         positions.transpose();
}

}  // namespace lowrank
