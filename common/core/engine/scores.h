// Checks and conversions that apply to every result of a model.
#pragma once

#include "common/base/status.h"
#include "common/core/data/batch.h"

namespace lowrank {

// Gives a chain's float64 rows the type `dtype`, as `rows` itself or a view of `storage`. Fails if
// a value is not finite in that type.
absl::StatusOr<BatchView> ToScores(const BatchView& rows, DType dtype, Batch& storage);

// Reconstructed rows are dense, which limits their width.
absl::Status CheckReconstructible(int64_t features);

}  // namespace lowrank
