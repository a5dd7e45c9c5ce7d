#pragma once

#include <algorithm>
#include <vector>

#include "common/base/aligned_bytes.h"
#include "common/core/data/batch.h"
#include "common/core/simd/tall.h"

namespace lowrank {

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
