#pragma once

#include <memory>

#include "common/core/engine/stage.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// Its inverse is the pseudo-inverse. The proto states the map. The matrix is kept once it is
// drawn if it fits an eighth of the context's memory.
MadeStage MakeRandomMapStage(const v1::Stage& encoded, const ExecutionContext& context);

}  // namespace lowrank
