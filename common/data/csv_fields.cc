#include "common/data/csv_fields.h"

#include <algorithm>
#include <array>
#include <cmath>

#include <fast_float/fast_float.h>

#include "common/data/batch.h"

namespace lowrank {
namespace {

// Reads the number that starts at `at`. Returns where it ends, or null if there is none.
const char* ScanNumber(const char* at, const char* end, double& value) {
  // Short whole numbers, such as pixels and counts, need none of fast_float's care.
  constexpr int kExactDigits = 15;
  const char* digit = at;
  int64_t whole = 0;
  for (; digit < end && digit - at < kExactDigits && *digit >= '0' && *digit <= '9'; ++digit) {
    whole = whole * 10 + (*digit - '0');
  }
  if (digit > at && (digit == end || *digit == ',' || *digit == '\t')) {
    value = static_cast<double>(whole);
    return digit;
  }
  const auto [stop, error] = fast_float::from_chars(at, end, value);
  return error == std::errc() ? stop : nullptr;
}

// Moves the text of the quoted field that starts `line` into `field`. False if it never closes.
bool TakeQuoted(std::string_view& line, std::string& field) {
  while (true) {
    const size_t close = line.find('"', 1);
    if (close == std::string_view::npos) return false;
    field += line.substr(1, close - 1);
    line.remove_prefix(close + 1);
    if (!line.starts_with('"')) return true;
    field += '"';
  }
}

std::string_view Trimmed(std::string_view text, std::string_view blanks) {
  text.remove_prefix(std::min(text.size(), text.find_first_not_of(blanks)));
  return text.substr(0, text.find_last_not_of(blanks) + 1);
}

}  // namespace

char GuessDelimiter(std::string_view line) {
  std::string bare;
  bool quoted = false;
  for (const char c : Trimmed(line, " \t")) {
    if (c == '"') quoted = !quoted;
    if (!quoted) bare += c;
  }
  // Commas come last, since they also occur inside names and numbers.
  for (const char candidate : {'\t', ';', '|', ','}) {
    if (bare.find(candidate) != std::string::npos) return candidate;
  }
  const size_t blank = bare.find(' ');
  return blank != std::string::npos && ParseNumber(bare.substr(0, blank)) ? kBlanks : ',';
}

absl::StatusOr<std::vector<std::string>> SplitFields(std::string_view line, char delimiter) {
  const std::string_view padding = delimiter == '\t' ? " " : " \t";
  const std::string_view delimiters =
      delimiter == kBlanks ? padding : std::string_view(&delimiter, 1);
  std::vector<std::string> fields;
  while (true) {
    line = Trimmed(line, padding);
    std::string& field = fields.emplace_back();
    if (line.starts_with('"') && !TakeQuoted(line, field)) {
      return InvalidArgument("a quote opens in column {} and does not close on this line",
                             fields.size());
    }
    const size_t end = line.find_first_of(delimiters);
    field += line.substr(0, end);
    field = std::string(Trimmed(field, " \t"));
    if (end == std::string_view::npos) return fields;
    line.remove_prefix(end + 1);
  }
}

std::optional<double> ParseNumber(std::string_view field) {
  if (field.starts_with('+') && !field.starts_with("+-")) field.remove_prefix(1);
  if (field.empty()) return std::nullopt;
  double value = 0;
  const char* end = field.data() + field.size();
  return ScanNumber(field.data(), end, value) == end ? std::optional(value) : std::nullopt;
}

bool IsMissing(std::string_view field) {
  constexpr std::array<std::string_view, 11> kMarks = {
      "", "NA", "N/A", "n/a", "#N/A", "<NA>", "null", "NULL", "None", "?", "-"};
  return std::find(kMarks.begin(), kMarks.end(), field) != kMarks.end();
}

bool ParsePlainRow(std::string_view line, char delimiter, std::span<double> out) {
  const char* at = line.data();
  const char* const end = at + line.size();
  for (size_t j = 0; j < out.size(); ++j) {
    if (j > 0 && (at == end || *at++ != delimiter)) return false;
    while (at < end && *at == ' ') ++at;
    at = ScanNumber(at, end, out[j]);
    if (at == nullptr || !(std::abs(out[j]) <= kLargestValue)) return false;
  }
  return at == end;
}

}  // namespace lowrank
