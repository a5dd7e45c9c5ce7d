// Matrix products on BLAS. Outputs have their final shape already, and overlap no input.
#pragma once

#include "common/core/context/execution_context.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {

void Multiply(const ConstMatrixRef& a, const ConstMatrixRef& b, MatrixRef out);  // out = a b
void MultiplyByTranspose(const ConstMatrixRef& a, const ConstMatrixRef& b,
                         MatrixRef out);  // out = a bᵀ

// These four divide the columns of wide operands among the context's threads.
Matrix Product(const ConstMatrixRef& a, const ConstMatrixRef& b,
               const ExecutionContext& context = {});
Matrix ProductWithTranspose(const ConstMatrixRef& a, const ConstMatrixRef& b,
                            const ExecutionContext& context = {});
Matrix RowGram(const ConstMatrixRef& rows, const ExecutionContext& context = {});  // rows rowsᵀ
// out −= a b
void SubtractProduct(const ConstMatrixRef& a, const ConstMatrixRef& b, MatrixRef out,
                     const ExecutionContext& context = {});

// rows = rows · upper, reading only its upper triangle.
void MultiplyByUpper(const Matrix& upper, MatrixRef rows);

// upper += weight · rowsᵀ rows, in the upper triangle only.
void AddOuterProducts(double weight, const ConstMatrixRef& rows, Matrix& upper);

// For work that takes a few operations for each value.
inline int64_t RowsWorthAThread(const ConstMatrixRef& matrix) {
  return 1 + (int64_t{1} << 18) / (1 + matrix.cols());
}

void Copy(const ConstMatrixRef& matrix, MatrixRef out, const ExecutionContext& context);
void Transpose(const ConstMatrixRef& matrix, MatrixRef out, const ExecutionContext& context);
Matrix Transposed(const ConstMatrixRef& matrix, const ExecutionContext& context = {});

// Double-centres a Gram matrix, as if its vectors had a mean of 0. Returns its former column means.
Vector CenterGram(Matrix& gram);

// Copies the upper triangle over the lower.
void MirrorUpper(Matrix& square);

}  // namespace lowrank
