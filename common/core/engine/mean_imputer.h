#pragma once

#include <vector>

#include "common/core/data/batch.h"
#include "common/core/linalg/matrix.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// Replaces missing values by their columns' means. Immutable.
class MeanImputer {
 public:
  static absl::StatusOr<MeanImputer> FromProto(const v1::Means& means);

  // Returns `rows` if none is missing, and otherwise a float64 view with its values in `storage`.
  BatchView Apply(const BatchView& rows, Batch& storage) const;
  double MeanOf(int64_t column) const;

 private:
  std::vector<int64_t> columns_;
  Vector means_;
};

}  // namespace lowrank
