#pragma once

#include "common/io/formats/row_reader.h"

namespace lowrank {

// Delimited text: CSV, TSV and their like.
OpenedReader OpenCsv(const InputFile& input, const ReadRequest& request);

}  // namespace lowrank
