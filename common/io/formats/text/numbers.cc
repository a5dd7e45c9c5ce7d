#include <algorithm>
#include <array>
#include <string>

#include <absl/strings/str_replace.h>
#include <fast_float/fast_float.h>

#include "common/base/words.h"
#include "common/io/compression/decoders.h"
#include "common/io/formats/text/fields.h"

namespace lowrank {
namespace {

// Longer text is no mark and no formatted number, and is not worth the copies that would show it.
bool IsTooLong(std::string_view field) {
  constexpr size_t kMaxBytes = 1024;
  return field.size() > kMaxBytes && Trimmed(field).size() > kMaxBytes;
}

// Typographic and full-width characters become their plain forms, and currency signs become $.
std::string PlainCharacters(std::string_view field) {
  if (std::none_of(field.begin(), field.end(), [](char c) { return (c & 0x80) != 0; }))
    return std::string(field);
  // clang-format off
  return absl::StrReplaceAll(AsUtf8(field), {
      {"\u2212", "-"}, {"\u2010", "-"}, {"\u2011", "-"}, {"\u2012", "-"}, {"\u2013", "-"},
      {"\u2014", "-"}, {"\uff0d", "-"}, {"\uff0b", "+"}, {"\uff0e", "."}, {"\uff0c", ","},
      {"\u00a0", " "}, {"\u2007", " "}, {"\u2009", " "}, {"\u202f", " "}, {"\u3000", " "},
      {"\u2019", "'"}, {"\u200b", ""},  {"\u200e", ""},  {"\u200f", ""},  {"\ufeff", ""},
      {"€", "$"}, {"£", "$"}, {"¥", "$"}, {"₹", "$"}, {"％", "%"},
      {"０", "0"}, {"１", "1"}, {"２", "2"}, {"３", "3"}, {"４", "4"},
      {"５", "5"}, {"６", "6"}, {"７", "7"}, {"８", "8"}, {"９", "9"}});
  // clang-format on
}

bool TakePrefix(std::string_view& text, char c) {
  if (!text.starts_with(c)) return false;
  text = Trimmed(text.substr(1));
  return true;
}

bool TakeSuffix(std::string_view& text, char c) {
  if (!text.ends_with(c)) return false;
  text = Trimmed(text.substr(0, text.size() - 1));
  return true;
}

std::string_view TakeDigits(std::string_view& text) {
  const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789"));
  text.remove_prefix(digits.size());
  return digits;
}

// Moves the whole part to `plain`. Its groups have three digits, or two before the last as in
// India.
bool TakeWholePart(std::string_view& text, char decimal, std::string& plain) {
  const std::string_view first = TakeDigits(text);
  plain += first;
  if (text.empty() || text[0] == decimal || text.find_first_of(".,' _") != 0) return true;
  if (first.empty() || first.size() > 3 || first[0] == '0') return false;
  size_t last = 0;
  for (const char separator = text[0]; text.starts_with(separator);) {
    text.remove_prefix(1);
    const std::string_view group = TakeDigits(text);
    if (group.size() != 3 &&
        (group.size() != 2 || separator != ',' || last == 3 || first.size() == 3))
      return false;
    last = group.size();
    plain += group;
  }
  return last == 3;
}

std::optional<double> ParseUnsigned(std::string_view text, char decimal, bool is_percent) {
  std::string plain;
  if (!TakeWholePart(text, decimal, plain)) return std::nullopt;
  const bool has_fraction = text.starts_with(decimal);
  if (has_fraction) {
    text.remove_prefix(1);
    const std::string_view fraction = TakeDigits(text);
    if (fraction.empty() && decimal == ',') return std::nullopt;
    (plain += '.') += fraction;
  }
  // Moving the point, unlike dividing, makes 1.1% the same as 0.011.
  if (text.empty()) return ParseNumber(is_percent ? plain + "e-2" : plain);
  if (is_percent || text.find_first_of(has_fraction ? "eEdD" : "eE") != 0) return std::nullopt;
  return ParseNumber((plain += 'e') += text.substr(1));
}

// #DIV/0!, #NAME? and their like, in any language.
bool IsSpreadsheetError(std::string_view field) {
  const auto is_lower_or_blank = [](char c) { return (c >= 'a' && c <= 'z') || c == ' '; };
  return field.size() > 3 && field.starts_with('#') &&
         (field.ends_with('!') || field.ends_with('?')) &&
         std::ranges::none_of(field, is_lower_or_blank);
}

}  // namespace

std::optional<double> ParseNumber(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  double value = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = fast_float::from_chars(text.data(), end, value);
  return error == std::errc() && stop == end ? std::optional(value) : std::nullopt;
}

std::optional<double> ParseFormattedNumber(std::string_view field, char decimal) {
  if (decimal == '.' || field.find('.') == std::string_view::npos) {
    if (const std::optional<double> value = ParseNumber(field)) return value;
  }
  if (IsTooLong(field)) return std::nullopt;
  const std::string plain = Lowered(PlainCharacters(field));
  std::string_view text = Trimmed(plain);
  if (text == "true" || text == "false") return text == "true" ? 1 : 0;
  // The ways to make a spreadsheet keep a number as text.
  if (text.starts_with("=\"") && text.ends_with('"')) text = Trimmed(text.substr(1), "\"");
  if (TakePrefix(text, '\'')) TakeSuffix(text, '\'');

  bool has_currency = TakePrefix(text, '$') || TakeSuffix(text, '$');
  const bool is_bracketed = text.starts_with('(') && TakeSuffix(text, ')') && TakePrefix(text, '(');
  const bool is_negative =
      is_bracketed || (!TakePrefix(text, '+') && (TakePrefix(text, '-') || TakeSuffix(text, '-')));
  has_currency = has_currency || TakePrefix(text, '$') || TakeSuffix(text, '$');
  if (has_currency && is_negative && !is_bracketed && text.empty()) return 0;  // Accounts' zero.
  const bool is_percent = !has_currency && TakeSuffix(text, '%');
  const std::optional<double> size = ParseUnsigned(text, decimal, is_percent);
  return size && is_negative ? -*size : size;
}

bool IsMissing(std::string_view field) {
  constexpr auto kMarks = std::to_array<std::string_view>(
      {"",     "nan", "-nan",    "+nan", "na",      "n/a",     "n.a.",     "<na>", "null",
       "none", "nil", "missing", "\\n",  "?",       ".",       "-",        "--",   "#n/a",
       "#na",  "#nv", "#n/d",    "#n/b", "1.#qnan", "-1.#ind", "-nan(ind)"});
  if (!field.empty() && IsDigit(field.back()) && (field[0] & 0x80) == 0) return false;
  if (IsTooLong(field)) return false;
  if (IsSpreadsheetError(Trimmed(field))) return true;
  const std::string plain = Lowered(PlainCharacters(field));
  return std::find(kMarks.begin(), kMarks.end(), Trimmed(plain)) != kMarks.end();
}

Cell KindOfCell(std::string_view field) {
  if (IsMissing(field)) return Cell::kMissing;
  return ParseFormattedNumber(field, '.') || ParseFormattedNumber(field, ',') ? Cell::kNumber
                                                                              : Cell::kText;
}

std::string KindOfText(std::string_view field) {
  // As in 2024-01-31T12:00:00Z and 1/31/24 3:00 PM, but not in 10.0.0.1 or 555-0100.
  const std::string_view date = field.substr(0, field.find_first_of(" T"));
  const auto has_parts = [&](char c) {
    return std::ranges::count(date, c) == 2 && date.size() <= std::size("31-Jan-2024") - 1;
  };
  const bool is_month = field.size() == std::size("2024-01") - 1 && field[4] == '-';
  const bool is_time = field.find(':') != std::string_view::npos &&
                       field.find_first_not_of("0123456789:. APM") == std::string_view::npos;
  const bool is_date = !field.empty() && IsDigit(field[0]) &&
                       std::ranges::count_if(field, IsDigit) >= 3 &&
                       (has_parts('-') || has_parts('/') || has_parts('.') || is_month || is_time);
  return is_date ? "dates or times" : "text";
}

}  // namespace lowrank
