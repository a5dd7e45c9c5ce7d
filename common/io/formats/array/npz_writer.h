#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/base/status.h"
#include "common/core/data/dtype.h"

namespace lowrank {

// An array that someone else owns, in C order. An empty shape is a single number.
struct NamedArray {
  std::string name;
  DType dtype;
  std::vector<int64_t> shape;
  const void* values;
};

// Writes what numpy.load reads as a dict of arrays. The file appears whole or not at all.
absl::Status WriteNpz(const std::string& path, const std::vector<NamedArray>& arrays);

}  // namespace lowrank
