// A linear model as an ONNX graph.
#pragma once

#include <string>

#include "common/base/status.h"
#include "common/core/data/dtype.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// The graph maps `rows` (n × d) to `scores` (n × k), both of `dtype`: float32 or float64.
absl::Status WriteModelOnnx(const v1::Model& model, DType dtype, const std::string& path);

}  // namespace lowrank
