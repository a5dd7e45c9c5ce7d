#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "common/base/aligned_bytes.h"
#include "common/core/data/batch.h"
#include "common/core/linalg/matrix.h"
#include "common/core/simd/tall.h"

namespace lowrank {

// Matrices in the padded layout of simd/tall.h, and products with them.
class TallMatrix {
 public:
  TallMatrix() = default;
  TallMatrix(int64_t rows, int64_t cols) { SetZero(rows, cols); }

  void SetZero(int64_t rows, int64_t cols) {
    rows_ = rows;
    cols_ = cols;
    // Rows that are a multiple of 256 bytes apart would crowd into a few sets of the cache.
    stride_ = PaddedWidth(cols) | (cols > 8 * kTallPadding ? kTallPadding : 0);
    values_.assign(rows * stride_, 0);
  }

  int64_t stride() const { return stride_; }  // The padded width.
  double* data() { return values_.data(); }
  const double* data() const { return values_.data(); }
  std::span<double> padded() { return values_; }
  auto matrix() { return MatrixMap(data(), rows_, stride_).leftCols(cols_); }
  auto matrix() const { return ConstMatrixMap(data(), rows_, stride_).leftCols(cols_); }
  Strided<double> strided() const { return {data(), rows_, cols_, stride_}; }

 private:
  int64_t rows_ = 0;
  int64_t cols_ = 0;
  int64_t stride_ = 0;
  AlignedVector<double> values_;
};

// Dense float64 rows, as the tall kernels take them.
inline Strided<double> StridedOf(const BatchView& rows) {
  return {rows.values<double>(), rows.rows, rows.cols, rows.cols};
}

// out = rows · tall, for sparse rows and a tall matrix of `width` columns in rows of `padded`.
// `out` is not padded.
inline void MultiplySparseRows(const TallKernels<double>& kernels, const BatchView& rows,
                               const double* tall, int64_t width, int64_t padded, double* out) {
  constexpr int64_t kBlockRows = 64;
  std::vector<double> values;
  AlignedVector<double> products;
  for (int64_t first = 0; first < rows.rows; first += kBlockRows) {
    const BatchView block = rows.Slice(first, kBlockRows);
    values.resize(block.size());
    ConvertValues(block, values.data());
    products.assign(block.rows * padded, 0);
    kernels.add_sparse({block.row_starts, block.columns, values.data(), block.rows}, tall, padded,
                       products.data());
    for (int64_t i = 0; i < block.rows; ++i)
      std::copy_n(&products[i * padded], width, out + (first + i) * width);
  }
}

}  // namespace lowrank
