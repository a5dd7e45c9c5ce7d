#pragma once

#include "common/io/formats/row_reader.h"

namespace lowrank {

// JSON Lines. Each line is an array of numbers, or an object whose fields are the columns.
OpenedReader OpenJsonLines(const InputFile& input, const ReadRequest& request);

}  // namespace lowrank
