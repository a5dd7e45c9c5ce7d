#include "common/io/formats/text/later_headers.h"

#include <algorithm>
#include <cmath>

#include "common/base/words.h"
#include "common/io/compression/decoders.h"
#include "common/io/formats/text/head_finder.h"

namespace lowrank {

LaterHeaders::LaterHeaders(const TextHead& head, const CsvColumns& columns, int64_t features)
    : dialect_(head.dialect), repeatable_(head.repeatable) {
  if (!head.header) return;
  if (repeatable_.empty()) commented_names_ = head.names;
  if (head.header_may_be_row) return;
  for (int64_t j = 0; j < head.width; ++j) {
    const std::optional<double> number = ParseNumber(head.names[j]);
    if (number && !std::isnan(*number) && columns.slots[j] != kUnread) numbers_.push_back(*number);
  }
  if (features < 2 || std::ssize(numbers_) != features) numbers_.clear();
  std::ranges::sort(numbers_);
  are_years_ = std::ranges::all_of(numbers_, IsYear);
}

bool LaterHeaders::MayRepeat(std::string_view line) const {
  return std::ranges::any_of(repeatable_,
                             [&](const Record& above) { return line.ends_with(above.text); });
}

bool LaterHeaders::IsRepeat(const Fields& fields) const {
  return std::ranges::any_of(repeatable_, [&](const Record& above) {
    return std::ranges::equal(fields, above.fields, {},
                              [](const std::string& field) { return AsUtf8(Trimmed(field)); });
  });
}

bool LaterHeaders::NamesOtherColumns(std::string_view comment) const {
  Fields names;
  if (commented_names_.empty() || !SplitFields(Trimmed(comment, "# "), dialect_, names) ||
      names.size() != commented_names_.size())
    return false;
  for (std::string& name : names) name = AsUtf8(Trimmed(name));
  Fields known = commented_names_;
  std::ranges::sort(known);
  const auto is_known = [&](const std::string& name) {
    return std::ranges::binary_search(known, name);
  };
  return names != commented_names_ &&
         2 * std::ranges::count_if(names, is_known) >= std::ssize(names);
}

bool LaterHeaders::HasNumbersLikeHeader(std::span<const double> row) const {
  const auto could_be_label = [&](double value) {
    return are_years_ ? IsYear(value) : value >= numbers_.front() && value <= numbers_.back();
  };
  const auto are_both_labels = [&](double a, double b) { return a != b && could_be_label(b); };
  // Nearly every row fails these at its first values.
  if (!could_be_label(row[0]) || (!are_years_ && !std::ranges::binary_search(numbers_, row[0])) ||
      !std::ranges::equal(row.first(row.size() - 1), row.subspan(1), are_both_labels))
    return false;
  std::vector<double> sorted(row.begin(), row.end());
  std::ranges::sort(sorted);
  const double shift = are_years_ ? sorted[0] - numbers_[0] : 0;
  return std::ranges::equal(sorted, numbers_, [&](double a, double b) { return a == b + shift; });
}

}  // namespace lowrank
