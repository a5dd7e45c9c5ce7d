// Models as a terminal shows them.
#pragma once

#include "client/cli/text_output.h"
#include "lowrank/v1/model_service.pb.h"

namespace lowrank {

// With the variances of up to `max_components` components.
void PrintModel(const v1::ModelInfo& info, int max_components);

// With its options, its files, and the loadings of up to `max_components` components.
void PrintDetails(const v1::GetModelResponse& details, int max_components);

}  // namespace lowrank
