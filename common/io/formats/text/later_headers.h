// Files that were joined with `cat` keep their headers, and those may differ from the first.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "common/io/formats/text/head.h"

namespace lowrank {

class LaterHeaders {
 public:
  LaterHeaders(const TextHead& head, const CsvColumns& columns, int64_t features);

  // A quick test, which is true of every line whose fields pass IsRepeat.
  bool MayRepeat(std::string_view line) const;
  bool IsRepeat(const Fields& fields) const;

  // For a header in a comment, whether this comment has some of its names, but is not the same.
  bool NamesOtherColumns(std::string_view comment) const;

  // For a header of numbers, whether a row has them in another order, or is as many other years.
  bool ResemblesHeader(std::span<const double> row) const {
    return !numbers_.empty() && HasNumbersLikeHeader(row);
  }

 private:
  bool HasNumbersLikeHeader(std::span<const double> row) const;

  Dialect dialect_;
  std::vector<Record> repeatable_;
  Fields commented_names_;
  std::vector<double> numbers_;  // Those above the features, in rising order.
  bool are_years_ = false;
};

}  // namespace lowrank
