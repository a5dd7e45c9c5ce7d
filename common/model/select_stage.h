#pragma once

#include <memory>

#include "common/model/stage.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// Sparse rows stay sparse. The proto states the map.
absl::StatusOr<std::unique_ptr<Stage>> MakeSelectStage(const v1::SelectStage& proto);

}  // namespace lowrank
