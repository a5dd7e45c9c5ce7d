#pragma once

#include <memory>

#include "common/core/engine/stage.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// Sparse rows stay sparse. The proto states the map.
MadeStage MakeSelectStage(const v1::Stage& encoded, const ExecutionContext& context);

}  // namespace lowrank
