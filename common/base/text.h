// Small helpers for text that people read or wrote.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace lowrank {

// What some editors put before UTF-8 text.
inline constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";

// Writes control characters and bytes that are not UTF-8 as \xNN, so that the text is one line and
// safe in a terminal, a log or a proto string.
std::string Printable(std::string_view text);

// Whether a proto string may hold the text.
bool IsUtf8(std::string_view text);

// Printable, in quotes, and cut short if it is long.
std::string Quoted(std::string_view text);

std::string HumanBytes(double bytes);                       // "1.5 GiB"
std::string Grouped(int64_t number);                        // "60,000"
std::string Counted(int64_t count, std::string_view noun);  // "1 row", "60,000 rows"

// "a", "a and b", "a, b and c", or the first few "and 7 more".
std::string Listed(const std::vector<std::string>& items);

// Deprecated, and kept only for programs that already call it. Use Render, in diagnostic.h.
std::string WithoutFlagAdvice(std::string_view message);

// The whole text as a decimal integer.
std::optional<int64_t> ParseInteger(std::string_view text);

}  // namespace lowrank
