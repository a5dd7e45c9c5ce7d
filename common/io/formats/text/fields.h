#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "common/base/status.h"
#include "common/io/formats/text/dialect.h"
#include "common/io/formats/text/line_reader.h"

namespace lowrank {

// Without their quotes and padding.
using Fields = std::vector<std::string>;

// False if the text ends within quotes. A quote opens only at the start of a field.
bool SplitFields(std::string_view text, const Dialect& dialect, Fields& fields);

// Splits the record that begins with `line`, which `lines` has just given, and takes the further
// lines that a quoted field spans. Returns the whole record.
absl::StatusOr<std::string_view> ReadRecord(LineReader& lines, std::string_view line,
                                            const Dialect& dialect, Fields& fields);

// Nothing but padding, or the mark with which DOS ends a file.
bool IsBlankLine(std::string_view line);
// Whether it begins with # and not with a mark such as #N/A. Its first field could yet be a name.
bool MayBeComment(std::string_view line);
// A rule such as +---+, a Markdown fence, or the "(3 rows)" with which a database ends a table.
bool IsDecoration(std::string_view line);
bool AllEmpty(const Fields& fields);

}  // namespace lowrank
