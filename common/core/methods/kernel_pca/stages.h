// The stages of kernel.proto, which states what each computes.
#pragma once

#include "common/core/engine/stage.h"

namespace lowrank {

// φ(x) counts as within a span if the squared sine of its angle to it is below this, which is a
// hundred times the rounding of a kernel's value.
inline constexpr double kSpanTolerance = 1e-11;

MadeStage MakeKernelStage(const v1::Stage& encoded, const ExecutionContext& context);
MadeStage MakeSpanStage(const v1::Stage& encoded, const ExecutionContext& context);
MadeStage MakeEmbeddingStage(const v1::Stage& encoded, const ExecutionContext& context);

}  // namespace lowrank
