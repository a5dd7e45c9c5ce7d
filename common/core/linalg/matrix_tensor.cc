#include "common/core/linalg/matrix_tensor.h"

#include "common/core/data/tensor.h"

namespace lowrank {

v1::Tensor EncodeMatrix(const Matrix& matrix) {
  return EncodeTensor(DType::kFloat64, {matrix.rows(), matrix.cols()}, matrix.data());
}

v1::Tensor EncodeVector(const Vector& vector) {
  return EncodeTensor(DType::kFloat64, {vector.size()}, vector.data());
}

MatrixMap ResetTensor(int64_t rows, int64_t cols, v1::Tensor& tensor) {
  tensor = EncodeTensor(DType::kFloat64, {0, cols}, nullptr);
  tensor.set_shape(0, rows);
  ReserveBytes(*tensor.mutable_data(), rows * cols * sizeof(double));
  tensor.mutable_data()->resize(rows * cols * sizeof(double));
  return {reinterpret_cast<double*>(tensor.mutable_data()->data()), rows, cols};
}

v1::Tensor EncodeUpper(const Matrix& square, DType dtype) {
  const int64_t size = square.rows();
  v1::Tensor packed;
  packed.set_dtype(static_cast<v1::DataType>(dtype));
  packed.add_shape(size * (size + 1) / 2);
  ReserveBytes(*packed.mutable_data(), packed.shape(0) * SizeOf(dtype));
  std::vector<float> narrowed(dtype == DType::kFloat32 ? size : 0);
  for (int64_t i = 0; i < size; ++i) {
    BatchView row{DType::kFloat64, 1, size - i, &square(i, i)};
    if (dtype == DType::kFloat32) {
      ConvertValues(row, narrowed.data());
      row = {dtype, 1, row.cols, narrowed.data()};
    }
    packed.mutable_data()->append(row.bytes());
  }
  return packed;
}

Matrix UnpackUpper(const v1::Tensor& tensor, int64_t size) {
  const auto dtype = static_cast<DType>(tensor.dtype());
  const char* packed = tensor.data().data();
  Matrix square = LargeMatrix(size, size);
  for (int64_t i = 0; i < size; packed += (size - i) * SizeOf(dtype), ++i) {
    square.row(i).head(i).setZero();
    ConvertValues({dtype, 1, size - i, packed}, &square(i, i));
  }
  return square;
}

absl::StatusOr<Matrix> DecodeUpper(std::string_view name, const v1::Tensor& tensor, int64_t size) {
  RETURN_IF_ERROR(ViewMatrix(name, tensor, 1, size * (size + 1) / 2).status());
  return UnpackUpper(tensor, size);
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
  ConstMatrixMap matrix(view.values<double>(), view.rows, view.cols);
  // Unlike allFinite, this is vectorised.
  if ((matrix * 0).sum() != 0) return InvalidArgument("{}: a value is not finite", name);
  return matrix;
}

absl::StatusOr<Vector> DecodeVectorOr(std::string_view name, const v1::Tensor& tensor, int64_t size,
                                      double unset) {
  if (tensor.shape().empty()) return Vector(Vector::Constant(size, unset));
  ASSIGN_OR_RETURN(const auto values, ViewMatrix(name, tensor, 1, size));
  return Vector(values);
}

Matrix DenseCopy(const BatchView& rows) {
  Matrix matrix(rows.rows, rows.cols);
  WriteDense(rows, matrix.data());
  return matrix;
}

MatrixMap ResetOutput(const BatchView& in, int64_t cols, Batch& out) {
  out.Reset(DType::kFloat64, in.rows, cols, in.first_row);
  return {out.values<double>(), in.rows, cols};
}

}  // namespace lowrank
