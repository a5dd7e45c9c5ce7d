#pragma once

#include <string>

#include "common/base/status.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// Writes the arrays that docs/reference/formats.md lists, from which NumPy can project rows.
absl::Status WriteModelNpz(const v1::Model& model, const std::string& path);

}  // namespace lowrank
