#pragma once

#include <memory>
#include <vector>

#include "common/core/engine/stage.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// Sparse rows stay sparse. The proto states the map.
MadeStage MakeSelectStage(const v1::Stage& encoded, const ExecutionContext& context);

// `columns` increase, and are below `features`.
v1::Stage SelectColumns(int64_t features, const std::vector<int64_t>& columns);

}  // namespace lowrank
