// Writing a model for other tools.
#pragma once

#include <string>

#include "common/base/status.h"
#include "common/core/data/dtype.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// Writes the arrays that docs/reference/formats.md lists, from which NumPy can project rows.
absl::Status WriteModelNpz(v1::Model model, const std::string& path);

// Writes a row for each column that the model decomposed: its name, and its loadings.
absl::Status WriteLoadingsCsv(const v1::Model& model, const std::string& path);

// Writes a linear model, with any preprocessing, as an ONNX graph that maps `rows` (n × d) to
// `scores` (n × k), both of `dtype`: float32 or float64.
absl::Status WriteModelOnnx(const v1::Model& model, DType dtype, const std::string& path);

}  // namespace lowrank
