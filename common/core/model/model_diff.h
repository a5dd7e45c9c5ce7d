#pragma once

#include <vector>

#include "common/base/status.h"
#include "common/core/linalg/matrix.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// How one PCA or SVD model differs from another. Angles are in degrees.
struct ModelDiff {
  // Between the two subspaces, smallest first.
  Vector principal_angles;
  // Between the axes of the same number, from 0 to 180.
  Vector axis_angles;

  // Of the mean, over `columns`, which are numbered as in the first model.
  std::vector<int64_t> columns;
  Vector mean_shift;
  // Its length over the root of the first model's total variance, both in that model's scaling.
  double relative_mean_shift = 0;

  // Of each axis that both have: the second's less the first's.
  Vector variance_change;
  // Of all the features.
  double first_total_variance = 0;
  double second_total_variance = 0;
};

absl::StatusOr<ModelDiff> DiffModels(const v1::Model& first, const v1::Model& second);

}  // namespace lowrank
