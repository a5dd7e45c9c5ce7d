#pragma once

#include "common/core/summaries/moments.h"

namespace lowrank {

// Accumulates moments of dense rows that have weights, in float64.
class WeightedMoments {
 public:
  explicit WeightedMoments(int64_t width)
      : mean_(Vector::Zero(width)), scatter_(Matrix::Zero(width, width)) {}

  // At least one row. The caller has checked the values.
  void Add(const BatchView& block);
  Moments Finish() &&;

 private:
  int64_t count_ = 0;
  double weight_ = 0;
  Vector
      origin_;  // The first row. The mean is kept relative to it, so a large one costs no digits.
  Vector mean_;
  Matrix scatter_;
  Matrix terms_;  // The scatter grows by the outer products of these rows.
};

}  // namespace lowrank
