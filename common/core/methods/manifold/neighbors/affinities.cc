#include "common/core/methods/manifold/neighbors/affinities.h"

#include <cmath>

namespace lowrank {
namespace {

// exp(−rate gaps), at the rate for which excess(weights, exponents) is 0. That falls with the rate.
template <typename Excess>
Vector DecayedUntil(const Vector& gaps, double tolerance, Excess excess) {
  constexpr int kMaxTries = 64;
  const double mean = gaps.mean();
  if (!std::isnormal(mean)) return Vector::Ones(gaps.size());
  Vector weights, exponents;
  double rate = 1, low = 0, high = 0;
  for (int tries = 0; tries < kMaxTries; ++tries) {
    exponents = gaps / mean * rate;
    weights = (-exponents.array().min(700)).exp();
    const double off = excess(weights, exponents);
    if (std::abs(off) < tolerance) break;
    (off > 0 ? low : high) = rate;
    rate = high == 0 ? 2 * rate : (low + high) / 2;
  }
  return weights;
}

}  // namespace

Vector GaussianAffinities(const Vector& distances, double perplexity) {
  const Vector gaps = distances.array().square() - distances[0] * distances[0];
  const Vector weights =
      DecayedUntil(gaps, 1e-5, [&](const Vector& tried, const Vector& exponents) {
        return std::log(tried.sum() / perplexity) + tried.dot(exponents) / tried.sum();
      });
  return weights / weights.sum();
}

Vector FuzzyAffinities(const Vector& distances, double reach) {
  const double sum = std::log2(distances.size() + 1);
  return DecayedUntil((distances.array() - reach).max(0), 1e-3,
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
