#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "common/core/data/batch.h"
#include "lowrank/v1/input.pb.h"

namespace lowrank {

// The further marks of a missing value that the option `na_values` gives.
class NaValues {
 public:
  NaValues() = default;
  explicit NaValues(const v1::InputOptions& options);

  // Whether a field of text is one of them. Numbers are compared by value.
  bool Has(std::string_view field) const { return !marks_.empty() && Find(field); }
  const std::vector<double>& numbers() const { return numbers_; }

  // Adds the cure of making the field a mark too, if it is short enough to be one.
  Diagnostic Offer(Diagnostic error, std::string_view field) const;

 private:
  bool Find(std::string_view field) const;

  std::vector<std::string> marks_;
  std::vector<double> numbers_;
};

// What to say after a value that is missing, when that is an error.
Diagnostic DiagnoseMissingValue();

// What is wrong with a cell's number or vector, if anything is.
std::optional<Diagnostic> DiagnoseValues(std::span<const double> values, MissingPolicy missing);

}  // namespace lowrank
