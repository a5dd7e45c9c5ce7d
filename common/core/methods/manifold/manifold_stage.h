#pragma once

#include <memory>

#include "common/core/engine/stage.h"

namespace lowrank {

// Places rows among landmarks that a manifold method has laid out. The proto states the rules.
MadeStage MakeManifoldStage(const v1::Stage& encoded, const ExecutionContext& context);

}  // namespace lowrank
