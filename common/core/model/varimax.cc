#include "common/core/model/varimax.h"

#include <cmath>

#include <Eigen/Jacobi>

#include "common/core/linalg/products.h"
#include "common/core/model/axes.h"
#include "common/core/model/spectrum.h"

namespace lowrank {
namespace {

// Kaiser's best angle for one pair of rows. 0 if the criterion does not depend on it.
double BestAngle(const Matrix& loadings, int64_t first, int64_t second) {
  const auto x = loadings.row(first).array(), y = loadings.row(second).array();
  const auto u = x.square() - y.square();
  const auto v = 2 * x * y;
  const auto d = static_cast<double>(loadings.cols());
  const double a = u.sum(), b = v.sum(), uu = u.square().sum(), vv = v.square().sum();
  const double sine = 2 * ((u * v).sum() - a * b / d), cosine = uu - vv - (a * a - b * b) / d;
  constexpr double kRounding = 1e-12;
  return std::hypot(sine, cosine) > kRounding * (uu + vv) ? std::atan2(sine, cosine) / 4 : 0;
}

// Returns the largest angle by which it turned a pair.
double SweepPairs(Matrix& loadings, Matrix& rotation) {
  double largest = 0;
  for (int64_t first = 0; first < loadings.rows(); ++first) {
    for (int64_t second = first + 1; second < loadings.rows(); ++second) {
      const double angle = BestAngle(loadings, first, second);
      const Eigen::JacobiRotation<double> turn(std::cos(angle), std::sin(angle));
      loadings.applyOnTheLeft(first, second, turn);
      rotation.applyOnTheLeft(first, second, turn);
      largest = std::max(largest, std::abs(angle));
    }
  }
  return largest;
}

}  // namespace

Matrix VarimaxRotation(Matrix loadings, const Vector& variances, Cluster& cluster) {
  constexpr int kMaxSweeps = 1000;
  constexpr double kSettledAngle = 1e-8;
  const int64_t k = loadings.rows();
  // Fourth powers must stay in range.
  if (const double largest = loadings.cwiseAbs().maxCoeff(); largest > 0) loadings /= largest;
  Matrix rotation = Matrix::Identity(k, k);
  for (int sweep = 1; SweepPairs(loadings, rotation) > kSettledAngle; ++sweep) {
    if (sweep < kMaxSweeps && cluster.context().Report("rotating").ok()) continue;
    cluster.Warn("varimax has not settled, so the loadings could be simpler; the span is right");
    break;
  }
  for (int64_t j = 0; j < k; ++j) {
    if (HasWrongSign(loadings.row(j))) rotation.row(j) *= -1;
  }
  return rotation(LargestEntries(ProductWithTranspose(variances, rotation.cwiseAbs2()), k),
                  Eigen::indexing::all);
}

}  // namespace lowrank
