// Making sparse batches.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "common/core/data/batch.h"

namespace lowrank {

struct SparseEntry {
  int64_t column;
  double value;
};

// Collects sparse rows whose lengths are not known beforehand.
class SparseBuilder {
 public:
  void Clear();
  void Add(int64_t column, double value) { entries_.push_back({column, value}); }
  // Sorts the row, and adds up the values of a repeated column. Returns such a column, if any.
  std::optional<int64_t> EndRow();

  int64_t rows() const { return std::ssize(row_ends_); }
  int64_t size() const { return std::ssize(entries_); }
  // `dtype` is float32 or float64.
  void CopyTo(Batch& batch, DType dtype, int64_t cols, int64_t first_row) const;

 private:
  std::vector<SparseEntry> entries_;
  std::vector<int64_t> row_ends_;
};

// Widens int32 or int64 indices.
absl::Status ConvertIndices(const BatchView& indices, int64_t* out);

// Checks the row starts and columns that someone else wrote, and puts the columns in order. The
// values of a repeated column are added, as SciPy does.
absl::Status Canonicalize(Batch& batch);

}  // namespace lowrank
