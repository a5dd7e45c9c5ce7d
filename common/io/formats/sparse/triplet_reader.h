// Sparse files whose entries come in any order, and so must be held in memory.
#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "common/io/formats/row_reader.h"

namespace lowrank {

struct Triplet {
  int64_t row;
  int64_t column;
  double value;
};

// `load` runs when the first rows are asked for. Entries in the same place are added. The shape has
// its rows, and a type of float32 or float64.
std::unique_ptr<RowReader> MakeTripletReader(
    FileShape shape, int64_t stored_bytes,
    std::function<absl::StatusOr<std::vector<Triplet>>()> load);

}  // namespace lowrank
