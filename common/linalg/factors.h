// Matrices of the form FᵀF, and their factors F. A factor holds twice the digits of its product.
#pragma once

#include "common/base/status.h"
#include "common/linalg/eigenpairs.h"
#include "common/linalg/matrix.h"

namespace lowrank {

// The top of the spectrum of factorᵀ factor: the squared singular values, of which there are as
// many as the shorter side, and the right singular vectors.
absl::StatusOr<Eigenpairs> TopOfFactor(const Matrix& factor, const CountRule& count,
                                       int threads = 1);

// A square F with FᵀF = gram: Cholesky's if there is one, and otherwise from the eigenpairs.
absl::StatusOr<Matrix> FactorOf(const Matrix& gram);

// Moore and Penrose's, of a positive semidefinite matrix.
absl::StatusOr<Matrix> PseudoInverse(const Matrix& gram);

}  // namespace lowrank
