// How a job reads its files, where that follows from stored versions and not from its spec alone.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "server/coordinator/counted_files.h"

namespace lowrank {

struct Reading {
  std::optional<v1::InputOptions> input = {};    // In place of the spec's.
  std::optional<v1::ModelInfo> columns_of = {};  // The version whose columns the files must have.
  CountedFiles counted = {};
  bool adds_rows = false;  // To those of earlier versions. Then its own may be few, or none.
  // All that the job uses. One that resumes starts over if they have become others.
  std::vector<std::string> versions = {};
};

}  // namespace lowrank
