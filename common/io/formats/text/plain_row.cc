#include <algorithm>
#include <cmath>

#include <fast_float/fast_float.h>

#include "common/core/data/batch.h"
#include "common/io/formats/text/fields.h"
#include "common/io/formats/text/plain_number.h"

namespace lowrank {
namespace {

// Each of these returns where the field ends, or null if it is not plain.

const char* ScanNumber(const char* at, const char* end, const Dialect& dialect, double& value) {
  const auto [stop, error] = fast_float::from_chars_advanced(
      at, end, value,
      fast_float::parse_options(fast_float::chars_format::general, dialect.decimal));
  return error == std::errc() && std::abs(value) <= kLargestValue ? stop : nullptr;
}

const char* ScanPadded(const char* at, const char* end, const Dialect& dialect, double& value) {
  while (at < end && *at == ' ') ++at;
  const bool is_quoted = at < end && *at == '"' && dialect.has_quotes;
  at = ScanNumber(at + (is_quoted ? 1 : 0), end, dialect, value);
  if (at == nullptr || !is_quoted) return at;
  return at < end && *at == '"' ? at + 1 : nullptr;
}

const char* ScanUnread(const char* at, const char* end, const Dialect& dialect) {
  while (at < end && *at == ' ') ++at;
  const bool is_quoted = at < end && *at == '"' && dialect.has_quotes;
  const char* stop =
      is_quoted ? std::find(at + 1, end, '"') : std::find(at, end, dialect.delimiter);
  if (std::any_of(at, stop, [](char c) { return c == '\t' || c == '\\'; })) return nullptr;
  if (is_quoted) return stop == end ? nullptr : stop + 1;
  return stop == at && dialect.delimiter == kBlanks ? nullptr : stop;
}

}  // namespace

bool ParsePlainRow(std::string_view line, const Dialect& dialect, std::span<const int32_t> slots,
                   double* out) {
  const char* at = line.data();
  const char* const end = at + line.size();
  const char decimal = dialect.decimal, delimiter = dialect.delimiter;
  // "1,5" is then two fields, and a number with a fraction has quotes.
  if (decimal == delimiter) return false;
  for (size_t j = 0; j < slots.size(); ++j) {
    if (j > 0) {
      if (at == end || *at != delimiter) return false;
      ++at;
    }
    if (slots[j] == kUnread) {
      at = ScanUnread(at, end, dialect);
    } else {
      const char* stop = end - at >= kPlainNumberBytes
                             ? ScanPlainNumber(at, decimal, delimiter, out[slots[j]])
                             : nullptr;
      at = stop != nullptr ? stop : ScanPadded(at, end, dialect, out[slots[j]]);
    }
    if (at == nullptr) return false;
  }
  return std::all_of(at, end, [&](char c) { return c == ' ' || c == dialect.delimiter; });
}

}  // namespace lowrank
