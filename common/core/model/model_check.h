#pragma once

#include "common/base/status.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// For a model from elsewhere: whether its stages work, and its description fits them.
absl::Status CheckModel(const v1::Model& model);

}  // namespace lowrank
