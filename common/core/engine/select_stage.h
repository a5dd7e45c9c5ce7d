#pragma once

#include <vector>

#include "common/core/engine/stage.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// Keeps some columns. Sparse rows stay sparse.
MadeStage MakeSelectStage(const v1::Stage& encoded, const ExecutionContext& context);

// `columns` increase, and are below `features`.
v1::Stage SelectColumns(int64_t features, const std::vector<int64_t>& columns);

}  // namespace lowrank
