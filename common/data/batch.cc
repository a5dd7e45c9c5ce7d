#include "common/data/batch.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <type_traits>
#include <vector>

namespace lowrank {
namespace {

template <typename T>
absl::Status CheckFloats(const BatchView& batch) {
  using Number = std::conditional_t<std::is_same_v<T, double>, double, float>;
  constexpr auto kLimit =
      static_cast<Number>(std::min<double>(kLargestValue, std::numeric_limits<Number>::max()));
  const auto is_bad = [](T value) { return !(std::abs(static_cast<Number>(value)) <= kLimit); };
  const T* begin = batch.values<T>();
  const T* end = begin + batch.size();
  if (std::count_if(begin, end, is_bad) == 0) return absl::OkStatus();  // Counting vectorises.

  const int64_t at = std::find_if(begin, end, is_bad) - begin;
  const double value = begin[at];
  int64_t row = 0;
  while (batch.RowStart(row + 1) <= at) ++row;
  const int64_t column = batch.sparse() ? batch.columns[at] : at % batch.cols;
  return InvalidArgument("row {}, column {}: {} {}", batch.first_row + row + 1, column + 1, value,
                         FaultOfValue(value));
}

}  // namespace

BatchView BatchView::Slice(int64_t begin, int64_t count) const {
  BatchView slice = *this;
  slice.rows = std::min(count, rows - begin);
  slice.data = values<char>() + RowStart(begin) * SizeOf(dtype);
  slice.first_row += begin;
  if (sparse()) {
    slice.row_starts += begin;
    slice.columns += RowStart(begin);
  }
  return slice;
}

void Batch::ResetSparse(DType dtype, int64_t rows, int64_t cols, int64_t size, int64_t first_row) {
  storage_.Reserve(size * SizeOf(dtype));
  indices_.Reserve((rows + 1 + size) * sizeof(int64_t));
  view_ = {dtype, rows, cols, storage_.data(), first_row, row_starts(), row_starts() + rows + 1};
  row_starts()[0] = 0;
  row_starts()[rows] = size;
}

void Batch::Reset(DType dtype, int64_t rows, int64_t cols, int64_t first_row) {
  storage_.Reserve(rows * cols * SizeOf(dtype));
  view_ = {dtype, rows, cols, storage_.data(), first_row};
}

template <typename T>
void ConvertValues(const BatchView& batch, T* out) {
  VisitDType(batch.dtype, [&]<typename Stored>(Stored) {
    const auto* values = batch.values<Stored>();
    std::transform(values, values + batch.size(), out,
                   [](Stored value) { return static_cast<T>(value); });
  });
}
template void ConvertValues(const BatchView&, float*);
template void ConvertValues(const BatchView&, double*);

void WriteDense(const BatchView& batch, double* out) {
  if (!batch.sparse()) return ConvertValues(batch, out);
  std::vector<double> values(batch.size());
  ConvertValues(batch, values.data());
  std::fill_n(out, batch.rows * batch.cols, 0);
  for (int64_t i = 0, at = 0; i < batch.rows; ++i, out += batch.cols) {
    for (; at < batch.RowStart(i + 1); ++at) out[batch.columns[at]] = values[at];
  }
}

std::string_view FaultOfValue(double value) {
  if (!std::isfinite(value)) return "is not a finite number; remove the row or fill in the value";
  if (std::abs(value) > kLargestValue) {
    return "is beyond 1e140, where sums of squares overflow; rescale the column";
  }
  return {};
}

absl::Status CheckValues(const BatchView& batch) {
  return VisitDType(batch.dtype, [&]<typename T>(T) {
    if constexpr (std::is_integral_v<T>) {
      return absl::OkStatus();
    } else {
      return CheckFloats<T>(batch);
    }
  });
}

}  // namespace lowrank
