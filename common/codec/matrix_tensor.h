// Matrices and vectors to and from float64 tensors.
#pragma once

#include <string_view>

#include "common/base/status.h"
#include "common/linalg/matrix.h"
#include "lowrank/v1/tensor.pb.h"

namespace lowrank {

inline constexpr int64_t kAnySize = -1;

v1::Tensor EncodeMatrix(const Matrix& matrix);
v1::Tensor EncodeVector(const Vector& vector);

// A view into `tensor`, which must be finite, not empty, and of the given shape. A vector has one
// row. Errors begin with `name`.
absl::StatusOr<ConstMatrixMap> ViewMatrix(std::string_view name, const v1::Tensor& tensor,
                                          int64_t rows, int64_t cols);

}  // namespace lowrank
