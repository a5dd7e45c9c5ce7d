// Finds what a user probably meant by a command, an option or a choice that does not exist.
#pragma once

#include <span>
#include <string>
#include <string_view>

namespace lowrank {

// "; did you mean --standardize?", or nothing if none of the `known` names is likely. It knows
// other tools' names, abbreviations and slips of the hand. Case, dashes and underscores are
// ignored.
std::string DidYouMean(std::string_view typed, std::span<const std::string> known);

}  // namespace lowrank
