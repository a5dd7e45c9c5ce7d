#pragma once

#include <optional>
#include <string_view>

namespace lowrank {

// As a program writes one: 12, +1.5, -2e-3, nan or inf.
std::optional<double> ParseNumber(std::string_view text);

// Also as people and spreadsheets do: "1,234.5", "1 234", "(12)", "12-", "5%", "$3", "1.0D+02" or
// "TRUE". `decimal` is '.' or ',', and the other may group digits.
std::optional<double> ParseSpelled(std::string_view field, char decimal);

// Empty, NaN, NA, null and their like.
bool IsMissing(std::string_view field);

enum class Cell { kMissing, kNumber, kText };
// A number may have either decimal mark.
Cell KindOfCell(std::string_view field);

}  // namespace lowrank
