#include "common/core/data/stack.h"

#include <algorithm>
#include <limits>
#include <vector>

#include "common/core/data/sparse.h"

namespace lowrank {
namespace {

// With the rows' shape and columns, and room for their values.
Batch ShapedLike(const BatchView& rows, DType dtype) {
  if (!rows.sparse()) return {dtype, rows.rows, rows.cols};
  Batch batch;
  batch.ResetSparse(dtype, rows.rows, rows.cols, rows.size());
  for (int64_t i = 0; i < rows.rows; ++i) batch.row_starts()[i] = rows.RowStart(i);
  std::copy_n(rows.columns, rows.size(), batch.columns());
  return batch;
}

template <typename T>
bool HoldsExactly(std::span<const double> values) {
  return std::all_of(values.begin(), values.end(), [](double value) {
    return value >= std::numeric_limits<T>::lowest() && value <= std::numeric_limits<T>::max() &&
           static_cast<T>(value) == value;
  });
}

template <typename T>
Batch CastTo(DType dtype, const BatchView& rows) {
  Batch batch = ShapedLike(rows, dtype);
  std::transform(rows.values<double>(), rows.values<double>() + rows.size(), batch.values<T>(),
                 [](double value) { return static_cast<T>(value); });
  return batch;
}

}  // namespace

Batch CopyOf(const BatchView& rows) {
  Batch copy = ShapedLike(rows, rows.dtype);
  std::copy(rows.bytes().begin(), rows.bytes().end(), copy.values<char>());
  return copy;
}

Batch Stack(std::span<const BatchView> parts, int64_t cols, bool sparse) {
  Batch stack;
  if (!sparse) {
    int64_t rows = 0;
    for (const BatchView& part : parts) rows += part.rows;
    stack.Reset(DType::kFloat64, rows, cols);
    auto* next = stack.values<double>();
    for (const BatchView& part : parts) {
      WriteDense(part, next);
      next += part.rows * cols;
    }
    return stack;
  }
  SparseBuilder builder;
  Batch widened;
  for (const BatchView& part : parts) {
    const BatchView rows = AsFloat64(part, widened);
    for (int64_t i = 0; i < rows.rows; ++i) {
      ForEachEntry(rows, i, [&](int64_t column, double value) {
        if (value != 0) builder.Add(column, value);
      });
      builder.EndRow();
    }
  }
  builder.CopyTo(stack, DType::kFloat64, cols, 0);
  return stack;
}

Batch Pick(const BatchView& rows, std::span<const int64_t> indices) {
  std::vector<BatchView> parts;
  for (const int64_t index : indices) parts.push_back(rows.Slice(index, 1));
  return Stack(parts, rows.cols, rows.sparse());
}

Batch Narrowed(const BatchView& rows) {
  const std::span<const double> values(rows.values<double>(), rows.size());
  if (HoldsExactly<uint8_t>(values)) return CastTo<uint8_t>(DType::kUint8, rows);
  return HoldsExactly<float>(values) ? CastTo<float>(DType::kFloat32, rows) : CopyOf(rows);
}

BatchView AsFloat64(const BatchView& rows, Batch& storage) {
  if (rows.dtype == DType::kFloat64) return rows;
  storage.Reset(DType::kFloat64, 1, rows.size());
  ConvertValues(rows, storage.values<double>());
  BatchView widened = rows;
  widened.dtype = DType::kFloat64;
  widened.data = storage.values<double>();
  return widened;
}

}  // namespace lowrank
