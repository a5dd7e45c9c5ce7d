#include "common/core/data/tensor.h"

#include <algorithm>
#include <vector>

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "common/base/huge_pages.h"
#include "common/core/data/sparse.h"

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
  ReserveBytes(*tensor.mutable_data(), bytes);
  if (bytes > 0) tensor.mutable_data()->assign(static_cast<const char*>(values), bytes);
  return tensor;
}

v1::Rows EncodeRows(const BatchView& batch) {
  v1::Rows rows;
  if (!batch.sparse()) {
    *rows.mutable_dense() = EncodeTensor(batch.dtype, {batch.rows, batch.cols}, batch.data);
    return rows;
  }
  std::vector<int64_t> starts(batch.rows + 1);
  for (int64_t i = 0; i <= batch.rows; ++i) starts[i] = batch.RowStart(i);
  v1::CsrRows& csr = *rows.mutable_csr();
  csr.set_columns(batch.cols);
  *csr.mutable_indptr() = EncodeColumns(starts);
  if (batch.cols <= INT32_MAX) {
    const std::vector<int32_t> columns(batch.columns, batch.columns + batch.size());
    *csr.mutable_indices() = EncodeTensor(DType::kInt32, {batch.size()}, columns.data());
  } else {
    *csr.mutable_indices() = EncodeTensor(DType::kInt64, {batch.size()}, batch.columns);
  }
  *csr.mutable_data() = EncodeTensor(batch.dtype, {batch.size()}, batch.data);
  return rows;
}

v1::Tensor EncodeColumns(std::span<const int64_t> columns) {
  return EncodeTensor(DType::kInt64, {std::ssize(columns)}, columns.data());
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
  if (!rows.has_dense()) return InvalidArgument("there are no rows; set rows.dense or rows.csr");
  return ViewTensor(rows.dense());
}

absl::StatusOr<std::span<const int64_t>> ViewColumns(const v1::Tensor& tensor) {
  ASSIGN_OR_RETURN(const BatchView view, At("columns", ViewTensor(tensor)));
  if (view.dtype != DType::kInt64 || view.size() == 0)
    return InvalidArgument("columns: not int64, or none");
  const std::span<const int64_t> columns(view.values<int64_t>(), view.size());
  if (columns[0] < 0 ||
      std::adjacent_find(columns.begin(), columns.end(), std::greater_equal()) != columns.end()) {
    return InvalidArgument("columns: they do not increase from 0 or more");
  }
  return columns;
}

absl::StatusOr<BatchView> DecodeRows(const v1::Rows& rows, Batch& storage) {
  if (!rows.has_csr()) return ViewRows(rows);
  ASSIGN_OR_RETURN(const BatchView starts, At("csr.indptr", ViewTensor(rows.csr().indptr())));
  ASSIGN_OR_RETURN(const BatchView columns, At("csr.indices", ViewTensor(rows.csr().indices())));
  ASSIGN_OR_RETURN(const BatchView values, At("csr.data", ViewTensor(rows.csr().data())));
  if (starts.size() < 1 || columns.size() != values.size()) {
    return InvalidArgument(
        "csr.indptr must have rows + 1 values, and csr.indices as many as csr.data");
  }
  storage.ResetSparse(values.dtype, starts.size() - 1, rows.csr().columns(), values.size());
  RETURN_IF_ERROR(At("csr.indptr", ConvertIndices(starts, storage.row_starts())));
  RETURN_IF_ERROR(At("csr.indices", ConvertIndices(columns, storage.columns())));
  std::copy_n(values.values<char>(), values.bytes().size(), storage.values<char>());
  if (storage.row_starts()[0] != 0 || storage.row_starts()[storage.rows()] != values.size()) {
    return InvalidArgument("csr.indptr must run from 0 to the number of values, {}", values.size());
  }
  RETURN_IF_ERROR(Canonicalize(storage));
  return storage.view();
}

}  // namespace lowrank
