// Comparing a block of rows with a fixed set of others.
#pragma once

#include <memory>

#include "common/core/distance/feature_scaling.h"
#include "common/core/distance/tall_matrix.h"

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

// For dense rows, on the tall products.
std::unique_ptr<Landmarks> MakeDenseLandmarks(Measure measure, ScaledRows landmarks,
                                              const SimdKernels& simd);

// For sparse rows. A pair costs only the columns that both have.
std::unique_ptr<Landmarks> MakeSparseLandmarks(Measure measure, ScaledRows landmarks);

inline std::unique_ptr<Landmarks> MakeLandmarks(Measure measure, ScaledRows landmarks,
                                                const SimdKernels& simd) {
  return landmarks.u.view().sparse() ? MakeSparseLandmarks(measure, std::move(landmarks))
                                     : MakeDenseLandmarks(measure, std::move(landmarks), simd);
}

// Distances come from the rows' own sizes, less what they share. That cancels digits for rows that
// are far closer to each other than to the origin, so those pairs get direct(row, landmark).
template <typename Direct>
void RepairNearPairs(const Vector& row_sizes, const Vector& landmark_sizes, TallMatrix& distances,
                     Direct direct) {
  constexpr double kMinShare = 1.0 / 256;
  for (int64_t i = 0; i < row_sizes.size(); ++i) {
    auto row = distances.matrix().row(i);
    const double own = kMinShare * row_sizes[i];
    if ((row - kMinShare * landmark_sizes).minCoeff() >= own) continue;
    for (int64_t j = 0; j < row.size(); ++j) {
      if (row[j] - kMinShare * landmark_sizes[j] < own) row[j] = direct(i, j);
    }
  }
}

}  // namespace lowrank
