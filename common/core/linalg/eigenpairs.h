// The top of a symmetric matrix's spectrum.
#pragma once

#include <cstdint>
#include <functional>

#include "common/base/status.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {

// LAPACK's indices are 32-bit, and must reach every entry of the matrix.
inline constexpr int64_t kMaxEigenproblem = 46'000;

// TopEigenpairs resolves nothing below this share of the largest eigenvalue.
inline constexpr double kEigenvalueResolution = 1e-22;

struct Eigenpairs {
  Vector values;   // Largest first. All d, unless the solver says otherwise.
  Matrix vectors;  // k × d, orthonormal rows.
};

// Given all the eigenvalues, says how many vectors are wanted, from 1 to d.
using CountRule = std::function<int64_t(const Vector& values)>;

// `symmetric` is positive semidefinite up to rounding. A plain solver's error is about 1e-16 of the
// largest eigenvalue, which swamps features of small scale beside ones of large scale. So wanted
// eigenvalues that are far below the largest are solved for again, in their own subspace.
absl::StatusOr<Eigenpairs> TopEigenpairs(const Matrix& symmetric, const CountRule& count);

// Restores the order after some of the vectors' values have been set to 0.
void MoveZerosLast(Eigenpairs& pairs);

inline absl::StatusOr<Eigenpairs> AllEigenpairs(const Matrix& symmetric) {
  return TopEigenpairs(symmetric, [](const Vector& values) { return values.size(); });
}

}  // namespace lowrank
