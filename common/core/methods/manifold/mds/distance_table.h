// Tables that hold the distances between n points, with a row and a column for each.
#pragma once

#include "common/core/engine/cluster.h"
#include "common/core/engine/stage.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {

// As a fraction of the largest distance: how far a table may be from symmetric, and a value from 0
// or below it. This allows for distances that were computed in float32.
inline constexpr double kDistanceRounding = 1e-6;

// One round. Gives the rows in the order of the columns, made exactly symmetric. Fails unless the
// table is square, not negative, 0 on its diagonal and symmetric.
absl::StatusOr<Matrix> ReadDistanceTable(Cluster& cluster);

// Whether these float64 rows could be some of such a table's, in any order.
bool LooksLikeDistances(const BatchView& rows);

// Places a row of distances from the n points.
MadeStage MakeDistancesStage(const v1::Stage& encoded, const ExecutionContext& context);

}  // namespace lowrank
