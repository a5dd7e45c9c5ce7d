// Copying a few rows out of their batches, and putting them together again.
#pragma once

#include <span>

#include "common/core/data/batch.h"

namespace lowrank {

// In the same type and layout.
Batch CopyOf(const BatchView& rows);

// The parts, which are all `cols` wide, one below another: float64, and sparse if asked. Sparse
// results store no zeros.
Batch Stack(std::span<const BatchView> parts, int64_t cols, bool sparse);

// The rows at `indices`, in that order: float64, in the same layout.
Batch Pick(const BatchView& rows, std::span<const int64_t> indices);

// Float64 rows in the narrowest of uint8, float32 and float64 that holds every value exactly.
Batch Narrowed(const BatchView& rows);

// Calls visit(column, value) for each stored value of one row of float64.
template <typename Visit>
void ForEachEntry(const BatchView& rows, int64_t row, Visit visit) {
  const int64_t begin = rows.RowStart(row), end = rows.RowStart(row + 1);
  for (int64_t at = begin; at < end; ++at)
    visit(rows.sparse() ? rows.columns[at] : at - begin, rows.values<double>()[at]);
}

// The same rows in float64, as `rows` itself or with their values in `storage`.
BatchView AsFloat64(const BatchView& rows, Batch& storage);

}  // namespace lowrank
