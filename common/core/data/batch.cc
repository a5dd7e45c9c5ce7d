#include "common/core/data/batch.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <type_traits>

namespace lowrank {
namespace {

template <typename T>
using Widened = std::conditional_t<std::is_same_v<T, double>, double, float>;

template <typename T, MissingPolicy kMissing>
std::optional<BadValue> FindBadFloat(const BatchView& batch) {
  constexpr auto kLimit = static_cast<Widened<T>>(
      std::min<double>(kLargestValue, std::numeric_limits<Widened<T>>::max()));
  const auto is_bad = [](T value) {
    const Widened<T> size = std::abs(static_cast<Widened<T>>(value));
    return kMissing == MissingPolicy::kAllowed ? size > kLimit : !(size <= kLimit);
  };
  const T* begin = batch.values<T>();
  const T* end = begin + batch.size();
  if (std::count_if(begin, end, is_bad) == 0) return std::nullopt;  // Counting vectorises.

  const int64_t at = std::find_if(begin, end, is_bad) - begin;
  int64_t row = 0;
  while (batch.RowStart(row + 1) <= at) ++row;
  return BadValue{row, batch.sparse() ? batch.columns[at] : at % batch.cols, begin[at]};
}

}  // namespace

BatchView BatchView::Slice(int64_t begin, int64_t count) const {
  BatchView slice = *this;
  slice.rows = std::min(count, rows - begin);
  slice.data = values<char>() + RowStart(begin) * SizeOf(dtype);
  slice.first_row += begin;
  if (weights != nullptr) slice.weights += begin;
  if (labels != nullptr) slice.labels += begin;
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

double* Batch::AddWeights() {
  weights_.Reserve(view_.rows * sizeof(double));
  view_.weights = reinterpret_cast<double*>(weights_.data());
  return reinterpret_cast<double*>(weights_.data());
}

std::string* Batch::AddLabels() {
  labels_.resize(view_.rows);
  view_.labels = labels_.data();
  return labels_.data();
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
  if (std::isnan(value)) return "is not a finite number; fill it in";
  if (std::isinf(value)) return "is not a finite number; correct it, or remove the row";
  if (std::abs(value) > kLargestValue) {
    return "is beyond 1e140, where sums of squares overflow; rescale the column";
  }
  return {};
}

std::optional<BadValue> FindBadValue(const BatchView& batch, MissingPolicy missing) {
  return VisitDType(batch.dtype, [&]<typename T>(T) -> std::optional<BadValue> {
    if constexpr (std::is_integral_v<T>) {
      return std::nullopt;
    } else {
      return missing == MissingPolicy::kAllowed ? FindBadFloat<T, MissingPolicy::kAllowed>(batch)
                                                : FindBadFloat<T, MissingPolicy::kRefused>(batch);
    }
  });
}

Diagnostic DiagnoseBadValue(double value) {
  return std::isnan(value) ? Diagnose(
                                 "is not a finite number; fill it in, or set `missing=drop`, or "
                                 "set `missing=mean`")
                           : Diagnose("{}", FaultOfValue(value));
}

absl::Status CheckValues(const BatchView& batch, MissingPolicy missing) {
  const std::optional<BadValue> bad = FindBadValue(batch, missing);
  if (!bad) return absl::OkStatus();
  return InvalidArgument("row {}, column {}: {} {}", batch.first_row + bad->row + 1,
                         bad->column + 1, bad->value, DiagnoseBadValue(bad->value));
}

int64_t CountMissing(const BatchView& batch) {
  return VisitDType(batch.dtype, [&]<typename T>(T) -> int64_t {
    if constexpr (std::is_integral_v<T>) {
      return 0;
    } else {
      return std::count_if(batch.values<T>(), batch.values<T>() + batch.size(),
                           [](T value) { return std::isnan(static_cast<Widened<T>>(value)); });
    }
  });
}

}  // namespace lowrank
