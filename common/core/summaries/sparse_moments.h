#pragma once

#include <optional>
#include <vector>

#include "common/core/summaries/moments.h"
#include "common/core/summaries/sparse_shift.h"

namespace lowrank {

// Accumulates moments of sparse rows, at the cost of each row's non-zeros squared.
class SparseMoments {
 public:
  explicit SparseMoments(int64_t width)
      : sums_(Vector::Zero(width)), gram_(Matrix::Zero(width, width)) {}

  // The caller has checked the values.
  void Add(const BatchView& rows);
  Moments Finish() &&;

 private:
  std::optional<SparseShift> shift_;
  std::vector<double> values_;
  std::vector<SparseShift::Entry> row_;

  int64_t count_ = 0;
  double weight_ = 0;
  Vector sums_;
  Matrix gram_;
};

}  // namespace lowrank
