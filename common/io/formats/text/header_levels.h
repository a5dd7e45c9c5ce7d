// Headers of several lines, as pandas' levels and a spreadsheet's merged cells give.
#pragma once

#include <optional>
#include <vector>

#include "common/io/formats/text/head_finder.h"

namespace lowrank {

// "gdp,gdp" above "2019,2020" is gdp_2019 and gdp_2020. Moves the header to the upper line and the
// first row below the lower. Warns of a first row that may be one more level.
std::optional<Fields> JoinLevels(const std::vector<Record>& records,
                                 const v1::InputOptions& options, HeadLayout& places);

}  // namespace lowrank
