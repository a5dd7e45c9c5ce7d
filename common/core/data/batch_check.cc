#include "common/core/data/batch_check.h"

#include <cmath>

namespace lowrank {

absl::Status CheckBatch(const BatchView& batch, int64_t features) {
  if (batch.cols != features)
    return InvalidArgument("a batch has {} columns, not {}", batch.cols, features);
  for (int64_t i = 0; i < batch.rows; ++i) {
    const int64_t row = batch.first_row + i + 1;
    if (!(batch.Weight(i) > 0 && std::isfinite(batch.Weight(i))))
      return InvalidArgument("row {}: its weight is {}; it must be finite and above 0", row,
                             batch.Weight(i));
    if (!batch.sparse()) continue;
    const int64_t begin = batch.RowStart(i), end = batch.RowStart(i + 1);
    if (end < begin || end > batch.size())
      return InvalidArgument("row {}: the row starts do not increase", row);
    for (int64_t at = begin, previous = -1; at < end; previous = batch.columns[at++]) {
      if (batch.columns[at] <= previous || batch.columns[at] >= features)
        return InvalidArgument("row {}: its columns must increase, from 0 to at most {}", row,
                               features - 1);
    }
  }
  return absl::OkStatus();
}

}  // namespace lowrank
