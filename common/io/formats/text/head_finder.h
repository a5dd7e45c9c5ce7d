#pragma once

#include <optional>
#include <string>
#include <vector>

#include "common/io/formats/text/sample.h"
#include "lowrank/v1/input.pb.h"

namespace lowrank {

// Where the parts of a table stand among the sampled records.
struct HeadPlaces {
  int64_t width = 0;  // Of most rows.
  std::optional<size_t> header;
  size_t first_row = 0;  // The number of records if there is none.
  std::vector<std::string> warnings;
};

// Tells titles, names, units and rows apart.
absl::StatusOr<HeadPlaces> FindHead(const std::vector<Record>& records,
                                    const v1::InputOptions& options);

}  // namespace lowrank
