#pragma once

#include <cstdint>
#include <span>
#include <utility>

#include "common/core/linalg/matrix.h"

namespace lowrank {

using IndexMatrix = Eigen::Matrix<int32_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// For each of some rows, its nearest points, nearest first.
struct Neighbors {
  using Candidate = std::pair<double, int32_t>;  // A squared distance, and the point.

  Neighbors(int64_t rows, int64_t count) : points(rows, count), distances(rows, count) {}

  // From sorted candidates, of which there are enough.
  void SetRow(int64_t row, std::span<const Candidate> nearest) {
    for (int64_t j = 0; j < points.cols(); ++j) {
      distances(row, j) = std::sqrt(nearest[j].first);
      points(row, j) = nearest[j].second;
    }
  }

  IndexMatrix points;
  Matrix distances;
};

}  // namespace lowrank
