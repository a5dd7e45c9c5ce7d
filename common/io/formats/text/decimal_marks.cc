#include "common/io/formats/text/decimal_marks.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/io/formats/text/numbers.h"

namespace lowrank {

bool HasTwoReadings(std::string_view field) {
  if (field.find_first_of(".,") == std::string_view::npos) return false;
  const std::optional<double> point = ParseSpelled(field, '.'), comma = ParseSpelled(field, ',');
  return point && comma && *point != *comma;
}

void DecimalEvidence::Add(int64_t column, std::string_view field) {
  if (field.find_first_of(".,") == std::string_view::npos) {
    if (field.size() <= 3 && ParseInteger(field)) columns_with_whole_.insert(column);
    return;
  }
  const bool fits_point = ParseSpelled(field, '.').has_value(),
             fits_comma = ParseSpelled(field, ',').has_value();
  if (fits_point != fits_comma) ++(fits_point ? points_ : commas_);
  if (!fits_point || !fits_comma) return;
  const bool has_point = field.find('.') != std::string_view::npos;
  if (has_point) columns_with_point_.insert(column);
  if (std::string& first = has_point ? with_point_ : with_comma_; first.empty()) first = field;
}

absl::StatusOr<v1::Decimal> DecimalEvidence::Conclude(char delimiter,
                                                      std::vector<std::string>& warnings) const {
  if (is_decisive()) return commas_ > points_ ? v1::DECIMAL_COMMA : v1::DECIMAL_POINT;
  const std::string& example = with_comma_.empty() ? with_point_ : with_comma_;
  if (example.empty()) return delimiter == ',' ? v1::DECIMAL_POINT : v1::DECIMAL_UNSPECIFIED;
  // Semicolons are the delimiter of countries that write decimal commas.
  if (delimiter == ';' || (!with_comma_.empty() && delimiter != ',')) {
    return InvalidArgument(
        "{} could have a decimal mark or grouped digits, and no number settles that; give "
        "--decimal point or --decimal comma",
        Quoted(example));
  }
  const bool may_be_grouped =
      delimiter != ',' && std::ranges::any_of(columns_with_point_, [&](int64_t column) {
        return columns_with_whole_.contains(column);
      });
  if (may_be_grouped || !with_comma_.empty()) {
    warnings.push_back(
        fmt::format("{} was read as {}, though no number settles the decimal mark; --decimal does",
                    Quoted(example), *ParseSpelled(example, '.')));
  }
  return v1::DECIMAL_POINT;
}

}  // namespace lowrank
