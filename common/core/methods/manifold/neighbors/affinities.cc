#include <cmath>

#include "common/core/methods/manifold/neighbors/graph.h"

namespace lowrank {
namespace {

// exp(−rate · offsets), at the rate where excess(weights, exponents) is 0, found by bisection.
template <typename Excess>
Vector CalibratedWeights(const Vector& offsets, double tolerance, Excess excess) {
  constexpr int kMaxTries = 64;
  const double mean = offsets.mean();
  if (!std::isnormal(mean)) return Vector::Ones(offsets.size());
  Vector weights, exponents;
  double rate = 1, low = 0, high = 0;
  for (int tries = 0; tries < kMaxTries; ++tries) {
    exponents = offsets / mean * rate;
    weights = (-exponents.array().min(700)).exp();
    const double residual = excess(weights, exponents);
    if (std::abs(residual) < tolerance) break;
    (residual > 0 ? low : high) = rate;
    rate = high == 0 ? 2 * rate : (low + high) / 2;
  }
  return weights;
}

}  // namespace

Vector GaussianAffinities(const Vector& distances, double perplexity) {
  const Vector offsets = distances.array().square() - distances[0] * distances[0];
  const Vector weights =
      CalibratedWeights(offsets, 1e-5, [&](const Vector& tried, const Vector& exponents) {
        return std::log(tried.sum() / perplexity) + tried.dot(exponents) / tried.sum();
      });
  return weights / weights.sum();
}

Vector UmapAffinities(const Vector& distances, double rho) {
  const double sum = std::log2(distances.size() + 1);
  return CalibratedWeights((distances.array() - rho).max(0), 1e-3,
                           [&](const Vector& tried, const Vector&) { return tried.sum() - sum; });
}

int32_t Medoid(const Eigen::Ref<const Eigen::RowVectorXi>& neighbors, const Vector& weights,
               const Matrix& positions) {
  Vector costs = Vector::Zero(weights.size());
  for (int64_t a = 0; a < weights.size(); ++a) {
    for (int64_t b = 0; b < a; ++b) {
      const double distance = (positions.row(neighbors[a]) - positions.row(neighbors[b])).norm();
      costs[a] += weights[b] * distance;
      costs[b] += weights[a] * distance;
    }
  }
  int64_t best = 0;
  costs.minCoeff(&best);
  return neighbors[best];
}

}  // namespace lowrank
