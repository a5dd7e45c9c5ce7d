#pragma once

#include <memory>

#include "common/core/engine/stage.h"

namespace lowrank {

MadeStage MakeCentroidStage(const v1::Stage& encoded, const ExecutionContext& context);

}  // namespace lowrank
