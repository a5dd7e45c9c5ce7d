// The lines at the end of a text file that `skip_footer` leaves out.
#pragma once

#include <memory>
#include <optional>
#include <string_view>

#include "common/io/compression/byte_source.h"

namespace lowrank {

// UTF-8 `text`, which is still at its start, without its last `lines`. It stays seekable if it was.
absl::StatusOr<std::unique_ptr<ByteSource>> WithoutFooter(std::unique_ptr<ByteSource> text,
                                                          int64_t lines);

// A warning if the input's footer begins with a line like the one before it, as when only some of a
// job's files have a footer. A compressed file is read to its end for this.
absl::StatusOr<std::optional<Diagnostic>> CheckFooter(const InputFile& input);

// Whether at least half of its words are numbers, whatever separates them.
bool IsMostlyNumbers(std::string_view line);

}  // namespace lowrank
