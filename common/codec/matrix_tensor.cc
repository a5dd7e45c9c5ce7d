#include "common/codec/matrix_tensor.h"

#include "common/codec/tensor.h"

namespace lowrank {

v1::Tensor EncodeMatrix(const Matrix& matrix) {
  return EncodeTensor(DType::kFloat64, {matrix.rows(), matrix.cols()}, matrix.data());
}

v1::Tensor EncodeVector(const Vector& vector) {
  return EncodeTensor(DType::kFloat64, {vector.size()}, vector.data());
}

absl::StatusOr<ConstMatrixMap> ViewMatrix(std::string_view name, const v1::Tensor& tensor,
                                          int64_t rows, int64_t cols) {
  ASSIGN_OR_RETURN(const BatchView view, At(name, ViewTensor(tensor)));
  if (view.dtype != DType::kFloat64) return InvalidArgument("{}: not float64", name);
  const auto fits = [](int64_t size, int64_t wanted) {
    return size > 0 && (wanted == kAnySize || size == wanted);
  };
  if (!fits(view.rows, rows) || !fits(view.cols, cols)) {
    return InvalidArgument("{}: the shape {} x {} does not fit", name, view.rows, view.cols);
  }
  const ConstMatrixMap matrix(view.values<double>(), view.rows, view.cols);
  // Unlike allFinite, this is vectorised.
  if ((matrix * 0).sum() != 0) return InvalidArgument("{}: a value is not finite", name);
  return matrix;
}

}  // namespace lowrank
