// Finding the header row among the first records, by the tests of single lines in header_rules.cc.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "common/io/formats/text/sample.h"
#include "lowrank/v1/input.pb.h"

namespace lowrank {

// Where the parts of a table stand among the sampled records.
struct HeadLayout {
  int64_t width = 0;  // Of most rows.
  std::optional<size_t> header;
  size_t first_row = 0;  // The number of records if there is none.
  std::vector<Diagnostic> warnings;
};

// Tells titles, names, units and rows apart.
absl::StatusOr<HeadLayout> FindHead(const std::vector<Record>& records,
                                    const v1::InputOptions& options);

// What a first line that holds numbers is taken for.
enum class LineKind {
  kRow,
  kProbableRow,  // Worth a warning.
  kHeader,
  kAmbiguous,
};

// `numeric` marks the columns of numbers, and `rows` are the records below.
LineKind ClassifyFirstLine(const Record& line, std::span<const Record> rows,
                           const std::vector<bool>& numeric);

// Whether a line with text in place of its numbers is a row, such as "s1,ND,<0.5", and not units.
bool LooksLikeRowOfText(const Record& line, std::span<const Record> rows,
                        const std::vector<bool>& numeric);

size_t CountDistinct(const Fields& fields);

bool IsYear(double number);
// Whether it has several numbers after its first field, and all are years.
bool HoldsYears(const Record& line);

// Whether a line below the `names` gives their units.
bool LooksLikeUnits(const Record& line, const Record& names);

// Whether the first fields of the rows are whole numbers that rise, by `step` unless that is 0.
bool FirstColumnRises(std::span<const Record> rows, int64_t step = 0);

// Whether the numbers in a column are 0, 1, 2 and so on. A remark among the rows does not matter.
bool CountsFromZero(std::span<const Record> rows, int64_t column = 0);

// The `width` names in a line such as "Temp (C)  Dry mass", or else its fields.
Fields NamesWithBlanks(const Record& header, int64_t width);

}  // namespace lowrank
