#pragma once

#include <vector>

#include "common/core/distance/tall_matrix.h"

namespace lowrank {

// Finds each point's nearest among some others, by exact differences. Immutable.
class Centroids {
 public:
  Centroids(Matrix points, const SimdKernels& simd);

  const Matrix& points() const { return points_; }

  struct Nearest {
    int64_t index;  // The first among ties.
    double squared_distance;
  };
  std::vector<Nearest> NearestTo(const ConstMatrixRef& rows) const;

  // A row for each of `rows`, and a column for each centroid.
  void SquaredDistances(const ConstMatrixRef& rows, TallMatrix& out) const;

 private:
  const TallKernels<double>* kernels_;
  Matrix points_;
  TallMatrix columns_;
};

}  // namespace lowrank
