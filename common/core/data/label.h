// What a row's label means, however its file spells it.
#pragma once

#include <charconv>
#include <cmath>
#include <optional>
#include <string>
#include <string_view>

#include "common/base/status.h"
#include "common/base/words.h"

namespace lowrank {

// Empty or NaN. "NA" is not missing, since it can be a class's name.
inline bool IsMissingLabel(std::string_view label) {
  label = Trimmed(label);
  return label.empty() || label == "nan" || label == "NaN" || label == "-nan";
}

// Nothing for text, and for numbers so large that float64 would confuse them.
inline std::optional<double> NumberOfLabel(std::string_view label) {
  if (label.starts_with('+')) label.remove_prefix(1);
  double number = 0;
  const auto [end, error] = std::from_chars(label.begin(), label.end(), number);
  return error == std::errc() && end == label.end() && std::abs(number) < 0x1p53
             ? std::optional(number + 0.0)
             : std::nullopt;
}

// The canonical spelling of a label, since formats write integers, booleans and dates differently.
// "01" and "1.10" may be codes, and stay as they are.
inline std::string ClassNameOf(std::string_view label) {
  label = Trimmed(label);
  const std::optional<double> number = NumberOfLabel(label);
  const bool has_leading_zero =
      label.size() > 1 && label[0] == '0' && label[1] >= '0' && label[1] <= '9';
  if (number && *number == std::round(*number) && !has_leading_zero)
    return fmt::format("{}", *number);
  if (const std::string lowered = Lowered(label); lowered == "true" || lowered == "false")
    return Lowered(label);
  const size_t midnight = label.find(" 00:00:00");
  const bool is_date = midnight == std::size("2000-01-01") - 1 &&
                       label.find_first_not_of("0:. ", midnight) == std::string_view::npos;
  return std::string(is_date ? label.substr(0, midnight) : label);
}

}  // namespace lowrank
