// The one path by which requests' rows go through a model.
#pragma once

#include "common/model/chain.h"
#include "lowrank/v1/tensor.pb.h"

namespace lowrank {

enum class Direction { kProject, kReconstruct };

// The result has the ScoreType of the rows, and only finite values. Errors count `rows_before`.
absl::StatusOr<v1::Rows> MapRows(const Chain& chain, Direction direction, const v1::Rows& rows,
                                 int64_t rows_before = 0);

}  // namespace lowrank
