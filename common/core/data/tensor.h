// Batches to and from their protos. Decoding trusts nothing, and allocates no more than it is
// given.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <span>

#include "common/core/data/batch.h"
#include "lowrank/v1/tensor.pb.h"

namespace lowrank {

// The length of data that the type and shape call for.
absl::StatusOr<int64_t> DeclaredBytes(const v1::Tensor& tensor);

v1::Tensor EncodeTensor(DType dtype, std::initializer_list<int64_t> shape, const void* values);
v1::Rows EncodeRows(const BatchView& batch);

v1::Tensor EncodeColumns(std::span<const int64_t> columns);

// These views point into the proto. A tensor of one dimension is a single row.
absl::StatusOr<BatchView> ViewTensor(const v1::Tensor& tensor);
absl::StatusOr<BatchView> ViewRows(const v1::Rows& rows);  // Dense rows only.
// At least one column, in increasing order.
absl::StatusOr<std::span<const int64_t>> ViewColumns(const v1::Tensor& tensor);

// A view of dense rows in the proto, or of sparse rows in `storage`.
absl::StatusOr<BatchView> DecodeRows(const v1::Rows& rows, Batch& storage);

}  // namespace lowrank
