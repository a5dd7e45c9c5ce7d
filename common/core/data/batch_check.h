#pragma once

#include "common/core/data/batch.h"

namespace lowrank {

// Checks the width, the weights and any sparse indices, but not the values. Readers make only sound
// batches, whereas a caller's may be anything.
absl::Status CheckBatch(const BatchView& batch, int64_t features);

}  // namespace lowrank
