// Splitting delimited text into fields, and parsing the numbers in them.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/status.h"
#include "common/io/formats/columns.h"
#include "common/io/formats/text/line_reader.h"

namespace lowrank {

// As a delimiter: any run of blanks and tabs.
inline constexpr char kBlanks = ' ';

struct Dialect {
  char delimiter = ',';
  char decimal = '.';
  bool has_quotes = true;
  bool has_backslash_escapes = false;  // \" within quotes, as Spark writes it, besides "".
};

// Without their quotes and padding.
using Fields = std::vector<std::string>;

// False if the text ends within quotes. A quote opens only at the start of a field. A field of
// numbers in square brackets needs no quotes.
bool SplitFields(std::string_view text, const Dialect& dialect, Fields& fields);

// About the most memory that SplitFields takes for the text.
int64_t FieldsBytes(std::string_view text, char delimiter);

// Splits the record that begins with `line`, which `lines` has just given, and takes the further
// lines that a quoted field spans. Charges the fields to `lines`. Returns the whole record.
absl::StatusOr<std::string_view> ReadRecord(LineReader& lines, std::string_view line,
                                            const Dialect& dialect, Fields& fields);

// Nothing but padding, or the mark with which DOS ends a file.
bool IsBlankLine(std::string_view line);
// Whether it begins with # and not with a mark such as #N/A. Its first field could yet be a name.
bool MayBeComment(std::string_view line);
// A rule such as +---+, a Markdown fence, or the "(3 rows)" with which a database ends a table.
bool IsDecoration(std::string_view line);
bool AllEmpty(const Fields& fields);
// "Total", "Sum" and their like.
bool IsTotalLabel(std::string_view field);

// The quick way through a line of plain, usable numbers, and of one-line fields that are not
// wanted. Column j goes to out[slots[j]], unless that slot is kUnread. False for any other line,
// which then needs SplitFields and ParseFormattedNumber.
bool ParsePlainRow(std::string_view line, const Dialect& dialect, std::span<const int32_t> slots,
                   double* out);

// As a program writes one: 12, +1.5, -2e-3, nan or inf.
std::optional<double> ParseNumber(std::string_view text);

// Also as people and spreadsheets do: "1,234.5", "1 234", "(12)", "12-", "5%", "$3", "1.0D+02" or
// "TRUE". `decimal` is '.' or ',', and the other may group digits.
std::optional<double> ParseFormattedNumber(std::string_view field, char decimal);

// Empty, NaN, NA, null and their like.
bool IsMissing(std::string_view field);

enum class Cell : uint8_t { kMissing, kNumber, kText };
// A number may have either decimal mark.
Cell KindOfCell(std::string_view field);

// For messages about a field that is not a number: "dates or times", or "text".
std::string KindOfText(std::string_view field);

}  // namespace lowrank
