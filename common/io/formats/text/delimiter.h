#pragma once

#include <cstdint>

#include "common/io/formats/text/sample.h"
#include "lowrank/v1/input.pb.h"

namespace lowrank {

// All but the decimal mark. The delimiter is the options', that of a `sep=` line, or else the one
// that makes most lines alike and most fields numbers. A `sep=` line is taken off the sample.
Dialect ChooseDialect(TextSample& sample, const v1::InputOptions& options);

// That most of the records with a number in them have, or else the first record's.
int64_t TypicalWidth(const std::vector<Record>& records);

}  // namespace lowrank
