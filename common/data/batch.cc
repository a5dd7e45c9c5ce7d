#include "common/data/batch.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <type_traits>

namespace lowrank {
namespace {

template <typename T>
absl::Status CheckFloats(const BatchView& batch) {
  using Number = std::conditional_t<std::is_same_v<T, double>, double, float>;
  constexpr auto kLimit =
      static_cast<Number>(std::min<double>(kLargestValue, std::numeric_limits<Number>::max()));
  const auto is_bad = [](T value) { return !(std::abs(static_cast<Number>(value)) <= kLimit); };
  const T* begin = batch.values<T>();
  const T* end = begin + batch.rows * batch.cols;
  if (std::count_if(begin, end, is_bad) == 0) return absl::OkStatus();  // Counting vectorises.

  const int64_t at = std::find_if(begin, end, is_bad) - begin;
  const double value = begin[at];
  return InvalidArgument("row {}, column {}: {} {}", batch.first_row + at / batch.cols + 1,
                         at % batch.cols + 1, value, FaultOfValue(value));
}

}  // namespace

BatchView BatchView::Slice(int64_t begin, int64_t count) const {
  return {dtype, std::min(count, rows - begin), cols, values<char>() + begin * cols * SizeOf(dtype),
          first_row + begin};
}

Batch Batch::CopyOf(const BatchView& rows) {
  Batch copy;
  copy.Reset(rows.dtype, rows.rows, rows.cols, rows.first_row);
  std::copy_n(rows.values<char>(), rows.bytes().size(), copy.values<char>());
  return copy;
}

void Batch::Reset(DType dtype, int64_t rows, int64_t cols, int64_t first_row) {
  storage_.Reserve(rows * cols * SizeOf(dtype));
  view_ = {dtype, rows, cols, storage_.data(), first_row};
}

template <typename T>
void ConvertValues(const BatchView& batch, T* out) {
  VisitDType(batch.dtype, [&]<typename Stored>(Stored) {
    const auto* values = batch.values<Stored>();
    std::transform(values, values + batch.rows * batch.cols, out,
                   [](Stored value) { return static_cast<T>(value); });
  });
}
template void ConvertValues(const BatchView&, float*);
template void ConvertValues(const BatchView&, double*);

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
