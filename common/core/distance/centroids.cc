#include "common/core/distance/centroids.h"

#include <algorithm>

namespace lowrank {

Centroids::Centroids(Matrix points, const SimdKernels& simd)
    : kernels_(simd.tall), points_(std::move(points)), columns_(points_.cols(), points_.rows()) {
  columns_.matrix() = points_.transpose();
}

void Centroids::SquaredDistances(const ConstMatrixRef& rows, TallMatrix& out) const {
  out.SetZero(rows.rows(), points_.rows());
  kernels_->add_squared_differences({rows.data(), rows.rows(), rows.cols(), rows.outerStride()},
                                    columns_.data(), out.stride(), out.data());
}

std::vector<Centroids::Nearest> Centroids::NearestTo(const ConstMatrixRef& rows) const {
  constexpr int64_t kBlockRows = 24;
  std::vector<Nearest> nearest;
  nearest.reserve(rows.rows());
  TallMatrix squares;
  for (int64_t first = 0; first < rows.rows(); first += kBlockRows) {
    const int64_t count = std::min(kBlockRows, rows.rows() - first);
    SquaredDistances(rows.middleRows(first, count), squares);
    for (int64_t i = 0; i < count; ++i) {
      const auto row = squares.matrix().row(i);
      const double least = row.minCoeff();  // Unlike a search for its place, this is vectorised.
      nearest.push_back({std::find(row.begin(), row.end() - 1, least) - row.begin(), least});
    }
  }
  return nearest;
}

}  // namespace lowrank
