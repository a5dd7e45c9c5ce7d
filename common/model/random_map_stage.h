#pragma once

#include <memory>
#include <optional>

#include "common/model/stage.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// Its inverse is the pseudo-inverse. The proto states the map. The matrix is kept once it is
// drawn if it fits `table_bytes`, which is an eighth of the memory by default.
absl::StatusOr<std::unique_ptr<Stage>> MakeRandomMapStage(const v1::RandomMapStage& proto,
                                                          std::optional<double> table_bytes = {});

}  // namespace lowrank
