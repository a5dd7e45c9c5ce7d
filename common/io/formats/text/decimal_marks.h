#pragma once

#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "common/io/formats/text/fields.h"
#include "lowrank/v1/input.pb.h"

namespace lowrank {

// Whether the field is one number with a decimal point and another with a decimal comma, as 1,234
// is.
bool HasTwoReadings(std::string_view field);

// What the numbers of a file show of its decimal mark.
class DecimalEvidence {
 public:
  void Add(int64_t column, std::string_view field);
  bool is_decisive() const { return points_ + commas_ > 0; }

  // Unspecified if no number has either mark. May add a warning.
  absl::StatusOr<v1::Decimal> Conclude(char delimiter, std::vector<std::string>& warnings) const;

 private:
  int64_t points_ = 0;
  int64_t commas_ = 0;
  // The first fields with two readings.
  std::string with_point_;
  std::string with_comma_;
  // Grouped whole numbers would have small ones among them.
  std::set<int64_t> columns_with_point_;
  std::set<int64_t> columns_with_whole_;
};

}  // namespace lowrank
