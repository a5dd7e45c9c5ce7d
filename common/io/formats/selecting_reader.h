#pragma once

#include <memory>

#include "common/io/formats/row_reader.h"

namespace lowrank {

// Takes the request's features, weights and kept columns from a reader that gives every column.
OpenedReader SelectFrom(std::unique_ptr<RowReader> source, const ReadRequest& request);

}  // namespace lowrank
