// Names that are more than one field of one line.
#pragma once

#include <optional>
#include <vector>

#include "common/io/formats/text/head_finder.h"

namespace lowrank {

// For two lines of names, as pandas and merged cells give: "gdp,gdp" above "2019,2020" is gdp_2019
// and gdp_2020. Moves the header to the upper line and the first row below the lower.
std::optional<Fields> JoinLevels(const std::vector<Record>& records, HeadPlaces& places);

// The `width` names in a line such as "Temp (C)  Dry mass", or else its fields.
Fields NamesWithBlanks(const Record& header, int64_t width);

}  // namespace lowrank
