#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "common/io/formats/text/dialect.h"

namespace lowrank {

inline constexpr int32_t kUnread = -1;

// The quick way through a line of plain, usable numbers, and of one-line fields that are not
// wanted. Column j goes to out[slots[j]], unless that slot is kUnread. False for any other line,
// which then needs SplitFields and ParseSpelled.
bool ParsePlainRow(std::string_view line, const Dialect& dialect, std::span<const int32_t> slots,
                   double* out);

}  // namespace lowrank
