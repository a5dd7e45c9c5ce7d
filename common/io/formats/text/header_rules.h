#pragma once

#include <span>
#include <string>
#include <vector>

#include "common/io/formats/text/sample.h"

namespace lowrank {

// Whether a line that holds numbers names the columns all the same.
enum class Verdict {
  kRow,
  kDoubtfulRow,  // Worth a warning.
  kHeader,
  kAmbiguous,
};

// `numeric` marks the columns of numbers, and `rows` are the records below.
Verdict JudgeFirstLine(const Record& line, std::span<const Record> rows,
                       const std::vector<bool>& numeric);

// Whether a line with text in place of its numbers is a row, such as "s1,ND,<0.5", and not units.
bool LooksLikeRowOfText(const Record& line, std::span<const Record> rows,
                        const std::vector<bool>& numeric);

// Whether it has several numbers after its first field, and all are years.
bool HoldsYears(const Record& line);

// Whether a line below the `names` gives their units.
bool LooksLikeUnits(const Record& line, const Record& names);

// Whether the first fields of the rows are whole numbers that rise, by `step` unless that is 0.
bool FirstColumnRises(std::span<const Record> rows, int64_t step = 0);

}  // namespace lowrank
