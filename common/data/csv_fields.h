// The fields of one line of delimited text.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/status.h"

namespace lowrank {

// A blank as the delimiter stands for any run of blanks and tabs.
inline constexpr char kBlanks = ' ';

// The delimiter that a file with this first line most likely uses.
char GuessDelimiter(std::string_view line);

// The fields, without their quotes and the blanks around them.
absl::StatusOr<std::vector<std::string>> SplitFields(std::string_view line, char delimiter);

// The whole field as a number, which may be NaN or infinite.
std::optional<double> ParseNumber(std::string_view field);

// Whether the field is empty or a usual mark for a missing value.
bool IsMissing(std::string_view field);

// The fast path: reads a line of exactly out.size() bare, usable numbers. False for any other line,
// which SplitFields and ParseNumber can then read or explain.
bool ParsePlainRow(std::string_view line, char delimiter, std::span<double> out);

}  // namespace lowrank
