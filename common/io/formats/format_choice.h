#pragma once

#include "common/io/compression/byte_source.h"
#include "lowrank/v1/input.pb.h"

namespace lowrank {

// The options' format, or else the one that the first bytes and the name suggest. It explains
// formats that we do not read, which would otherwise fail as garbled text.
absl::StatusOr<v1::Format> ChooseFormat(const InputFile& input, ByteSource& source,
                                        const v1::InputOptions& options);

}  // namespace lowrank
