#include "common/codec/tensor.h"

#include <fmt/format.h>

namespace lowrank {

static_assert(static_cast<int>(DType::kFloat32) == v1::DATA_TYPE_FLOAT32 &&
              static_cast<int>(DType::kInt64) == v1::DataType_MAX);

absl::StatusOr<int64_t> DeclaredBytes(const v1::Tensor& tensor) {
  if (tensor.dtype() == v1::DATA_TYPE_UNSPECIFIED || !v1::DataType_IsValid(tensor.dtype())) {
    return InvalidArgument("the tensor's dtype is unset or unknown ({})", int{tensor.dtype()});
  }
  if (tensor.shape_size() < 1 || tensor.shape_size() > 2) {
    return InvalidArgument("the tensor has {} dimensions; its shape must be (rows, columns)",
                           tensor.shape_size());
  }
  int64_t bytes = SizeOf(static_cast<DType>(tensor.dtype()));
  for (const int64_t size : tensor.shape()) {
    if (size < 0 || __builtin_mul_overflow(bytes, size, &bytes)) {
      return InvalidArgument("the tensor's shape ({}) is impossible",
                             fmt::join(tensor.shape(), ", "));
    }
  }
  return bytes;
}

v1::Tensor EncodeTensor(DType dtype, std::initializer_list<int64_t> shape, const void* values) {
  v1::Tensor tensor;
  tensor.set_dtype(static_cast<v1::DataType>(dtype));
  int64_t bytes = SizeOf(dtype);
  for (const int64_t size : shape) {
    tensor.add_shape(size);
    bytes *= size;
  }
  if (bytes > 0) tensor.mutable_data()->assign(static_cast<const char*>(values), bytes);
  return tensor;
}

v1::Rows EncodeRows(const BatchView& batch) {
  v1::Rows rows;
  *rows.mutable_dense() = EncodeTensor(batch.dtype, {batch.rows, batch.cols}, batch.data);
  return rows;
}

absl::StatusOr<BatchView> ViewTensor(const v1::Tensor& tensor) {
  ASSIGN_OR_RETURN(const int64_t bytes, DeclaredBytes(tensor));
  if (bytes != std::ssize(tensor.data())) {
    return InvalidArgument("a {} tensor of shape ({}) needs {} bytes of data, but has {}",
                           v1::DataType_Name(tensor.dtype()), fmt::join(tensor.shape(), ", "),
                           bytes, tensor.data().size());
  }
  // A std::string's characters are aligned to 8 bytes, both inside it and on the heap.
  return BatchView{.dtype = static_cast<DType>(tensor.dtype()),
                   .rows = tensor.shape_size() == 2 ? tensor.shape(0) : 1,
                   .cols = tensor.shape(tensor.shape_size() - 1),
                   .data = tensor.data().data()};
}

absl::StatusOr<BatchView> ViewRows(const v1::Rows& rows) {
  if (!rows.has_dense()) return InvalidArgument("there are no rows; set rows.dense");
  return ViewTensor(rows.dense());
}

}  // namespace lowrank
