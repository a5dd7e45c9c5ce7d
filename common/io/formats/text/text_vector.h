// Vectors that a table holds as text, in the spellings of Python, NumPy, PyTorch, R, PostgreSQL,
// pgvector and Spark: [2.0, 0.0], [2. 0.], array([2., 0.]), c(2, 0), {2,0}, {1:2}/2, (2,[0],[2.0]).
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "common/io/formats/na_values.h"

namespace lowrank {

// Not thread-safe.
class TextVectorParser {
 public:
  explicit TextVectorParser(NaValues na_values = {}) : na_values_(std::move(na_values)) {}

  // Its number of values, or nothing if the text is not a vector of two or more. One that NumPy has
  // shortened with "..." counts, so that it is refused for what it is.
  std::optional<int64_t> Measure(std::string_view text);

  // Fills `out`, with NaN for missing values. Returns what is wrong with the text, if anything is.
  std::optional<Diagnostic> Parse(std::string_view text, std::span<double> out);

 private:
  bool Split(std::string_view text);
  bool SplitPgvector(std::string_view text);
  bool SplitSpark(std::string_view text);
  bool AddValues(std::string_view list);
  std::optional<double> ValueOf(std::string_view word) const;

  const NaValues na_values_;
  // Of the last text. A sparse vector has a place for each value, counting from 0.
  std::vector<double> values_;
  std::vector<double> places_;
  int64_t size_ = 0;
  bool is_shortened_ = false;
};

// What to say after a vector in a column that was taken for one of single numbers.
Diagnostic DiagnoseLateVector();

}  // namespace lowrank
