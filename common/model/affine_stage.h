#pragma once

#include <memory>

#include "common/model/stage.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// The stage in which every linear method ends. The proto states the map.
absl::StatusOr<std::unique_ptr<Stage>> MakeAffineStage(const v1::AffineStage& proto);

}  // namespace lowrank
