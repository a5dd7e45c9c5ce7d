// Distances and dot products between a block of rows and a fixed set: landmarks or centroids.
#pragma once

#include <cmath>
#include <memory>
#include <vector>

#include "common/core/distance/feature_scaling.h"
#include "common/core/distance/tall_matrix.h"
#include "common/core/simd/simd_kernels.h"

namespace lowrank {

enum class Measure { kDotProduct, kSquaredDistance, kManhattanDistance };

// Immutable.
class Landmarks {
 public:
  virtual ~Landmarks() = default;

  // Makes `out` the measure between each of the rows and each landmark. A distance is good to
  // about 1e-13 of itself, so that of a row from its copy is 0.
  virtual void Compare(const ScaledRows& rows, TallMatrix& out) const = 0;
};

// Dense rows use the tall products. For sparse rows, a pair costs only the columns that both have.
std::unique_ptr<Landmarks> MakeLandmarks(Measure measure, ScaledRows landmarks,
                                         const SimdKernels& simd);

// The distance between two single sparse rows of float64, summed term by term.
template <Measure kMeasure>
double SparseDistance(const BatchView& a, const BatchView& b) {
  double sum = 0;
  for (int64_t i = 0, j = 0; i < a.size() || j < b.size();) {
    const int64_t in_a = i < a.size() ? a.columns[i] : INT64_MAX;
    const int64_t in_b = j < b.size() ? b.columns[j] : INT64_MAX;
    const double difference =
        (in_a <= in_b ? a.values<double>()[i++] : 0) - (in_b <= in_a ? b.values<double>()[j++] : 0);
    sum += kMeasure == Measure::kSquaredDistance ? difference * difference : std::abs(difference);
  }
  return sum;
}

// Finds each row's nearest centroid, from direct differences, which cancel no digits. Immutable.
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
