// Matrices and vectors to and from float64 tensors.
#pragma once

#include <string_view>

#include "common/base/status.h"
#include "common/core/data/batch.h"
#include "common/core/linalg/matrix.h"
#include "lowrank/v1/tensor.pb.h"

namespace lowrank {

inline constexpr int64_t kAnySize = -1;

v1::Tensor EncodeMatrix(const Matrix& matrix);
v1::Tensor EncodeVector(const Vector& vector);
// Gives `tensor` this shape, and returns a view to fill in, which saves copying a large matrix.
MatrixMap ResetTensor(int64_t rows, int64_t cols, v1::Tensor& tensor);

// The upper triangle of a square matrix, row by row. Decoding puts zeros below it.
v1::Tensor EncodeUpper(const Matrix& square, DType dtype = DType::kFloat64);  // Or float32.
// `tensor` has been checked to be such a triangle. It is of float32 or float64.
Matrix UnpackUpper(const v1::Tensor& tensor, int64_t size);
// The same for any tensor, which must be of float64.
absl::StatusOr<Matrix> DecodeUpper(std::string_view name, const v1::Tensor& tensor, int64_t size);

// A view into `tensor`, which must be finite, not empty, and of the given shape. A vector has one
// row. Errors begin with `name`.
absl::StatusOr<ConstMatrixMap> ViewMatrix(std::string_view name, const v1::Tensor& tensor,
                                          int64_t rows, int64_t cols);

// A vector of `size` values, which are all `unset` if the tensor is.
absl::StatusOr<Vector> DecodeVectorOr(std::string_view name, const v1::Tensor& tensor, int64_t size,
                                      double unset);

// A view of dense float64 rows.
inline ConstMatrixMap MatrixOf(const BatchView& rows) {
  return {rows.values<double>(), rows.rows, rows.cols};
}

// A dense copy of rows of any type and layout.
Matrix DenseCopy(const BatchView& rows);

// Gives `out` a float64 row of `cols` values for each row of `in`, and returns a view to fill in.
MatrixMap ResetOutput(const BatchView& in, int64_t cols, Batch& out);

}  // namespace lowrank
