#pragma once

#include <span>
#include <string>
#include <vector>

#include "common/io/formats/text/head.h"
#include "lowrank/v1/reading.pb.h"

namespace lowrank {

// Settles what the head may leave open, and reads on only as far as that takes:
// - the decimal mark, from the columns whose slots are not kUnread, unless `decimal` gives it;
// - if `for_splits`, where records start, should a quoted field hold a line break.
absl::StatusOr<v1::FileLayout> SurveyText(const InputFile& input, const TextHead& head,
                                          std::span<const int32_t> slots, v1::Decimal decimal,
                                          bool for_splits, std::vector<std::string>& warnings);

}  // namespace lowrank
