#pragma once

#include <memory>

#include "common/io/formats/row_reader.h"

namespace lowrank {

// Checks values and weights, counts missing values, and drops the rows that --missing drop or a
// weight of 0 calls for. The rest are numbered without gaps.
std::unique_ptr<RowReader> FilterRows(std::unique_ptr<RowReader> source,
                                      const v1::InputOptions& options);

}  // namespace lowrank
