// Matrix products on BLAS. Outputs have their final shape already, and overlap no input.
#pragma once

#include "common/linalg/matrix.h"

namespace lowrank {

void Multiply(const ConstMatrixRef& a, const ConstMatrixRef& b, MatrixRef out);  // out = a b
void MultiplyByTranspose(const ConstMatrixRef& a, const ConstMatrixRef& b,
                         MatrixRef out);  // out = a bᵀ

// upper += weight · rowsᵀ rows, in the upper triangle only.
void AddOuterProducts(double weight, const ConstMatrixRef& rows, Matrix& upper);

// Copies the upper triangle over the lower.
void MirrorUpper(Matrix& square);

}  // namespace lowrank
