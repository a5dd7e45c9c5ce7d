#include "common/core/engine/scores.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "common/base/text.h"

namespace lowrank {

absl::StatusOr<BatchView> ToScores(const BatchView& rows, DType dtype, Batch& storage) {
  const bool narrow = dtype == DType::kFloat32;
  const double limit =
      narrow ? std::numeric_limits<float>::max() : std::numeric_limits<double>::max();
  const auto* begin = rows.values<double>();
  const double* end = begin + rows.size();
  const auto is_bad = [limit](double value) { return !(std::abs(value) <= limit); };
  if (std::count_if(begin, end, is_bad) > 0) {  // Counting vectorises.
    const double* bad = std::find_if(begin, end, is_bad);
    return InvalidArgument(
        "the result for row {} overflows {}", rows.first_row + (bad - begin) / rows.cols + 1,
        narrow ? "float32; convert the rows to float64" : "float64; check its values");
  }
  if (!narrow) return rows;
  storage.Reset(dtype, rows.rows, rows.cols, rows.first_row);
  ConvertValues(rows, storage.values<float>());
  return storage.view();
}

absl::Status CheckReconstructible(int64_t features) {
  if (features <= kMaxFeatures) return absl::OkStatus();
  return ResourceExhausted(
      "a reconstructed row is dense and has at most {} values, but the model has {}; work with the "
      "scores instead",
      Grouped(kMaxFeatures), Counted(features, "feature"));
}

}  // namespace lowrank
