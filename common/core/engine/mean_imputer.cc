#include "common/core/engine/mean_imputer.h"

#include <algorithm>
#include <cmath>

#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"

namespace lowrank {

absl::StatusOr<MeanImputer> MeanImputer::FromProto(const v1::Means& means) {
  MeanImputer imputer;
  if (!means.has_columns()) return imputer;
  ASSIGN_OR_RETURN(const auto columns, ViewColumns(means.columns()));
  ASSIGN_OR_RETURN(imputer.means_, ViewMatrix("means", means.values(), 1, std::ssize(columns)));
  imputer.columns_.assign(columns.begin(), columns.end());
  return imputer;
}

double MeanImputer::MeanOf(int64_t column) const {
  const auto found = std::ranges::lower_bound(columns_, column);
  return found != columns_.end() && *found == column ? means_[found - columns_.begin()] : 0;
}

BatchView MeanImputer::Apply(const BatchView& rows, Batch& storage) const {
  if (CountMissing(rows) == 0) return rows;
  storage.Reset(DType::kFloat64, 1, rows.size());
  auto* values = storage.values<double>();
  ConvertValues(rows, values);
  for (int64_t at = 0, size = rows.size(); at < size; ++at) {
    if (std::isnan(values[at]))
      values[at] = MeanOf(rows.sparse() ? rows.columns[at] : at % rows.cols);
  }
  BatchView filled = rows;
  filled.dtype = DType::kFloat64;
  filled.data = values;
  return filled;
}

}  // namespace lowrank
