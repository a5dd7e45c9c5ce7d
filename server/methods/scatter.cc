#include "server/methods/scatter.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace lowrank {
namespace {

constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

// A float32 sum of 256 products is off by 2.3e-7 of itself (one standard deviation), and an
// eigenvalue feels √2 of that. This is about four such deviations.
constexpr double kFloat32BlockError = 1.3e-6;

}  // namespace

Scatter::Scatter(Moments moments, bool center, bool standardize)
    : count_(moments.count()),
      matrix_(moments.TakeScatter()),
      center_(center ? moments.mean() : Vector::Zero(moments.width())),
      scale_(Vector::Ones(moments.width())),
      float32_mass_(moments.float32_mass()),
      mean_magnitude_(moments.mean().cwiseAbs()) {
  const auto n = static_cast<double>(count_);
  for (int64_t j = 0; j < moments.width(); ++j) {
    const double deviation = std::sqrt(std::max(matrix_(j, j), 0.0) / (n - 1));
    // A column that varies only in the last bit of its values, as 0.3 and 0.1 + 0.2 do, is
    // constant.
    if (deviation <= kEpsilon * mean_magnitude_[j]) {
      matrix_.row(j).setZero();
      matrix_.col(j).setZero();
      mean_magnitude_[j] = 0;
    } else if (standardize) {
      scale_[j] = deviation;
    }
  }
  const Vector offset = moments.mean() - center_;
  for (int64_t i = 0; i < moments.width(); ++i) {
    matrix_.row(i) = (matrix_.row(i) + n * offset[i] * offset).cwiseQuotient(scale_) / scale_[i];
  }
  float32_mass_.array() /= scale_.array().square();
  mean_magnitude_.array() /= scale_.array();
}

double Scatter::Float32Error(const Vector& direction) const {
  return kFloat32BlockError * direction.cwiseAbs2().dot(float32_mass_);
}

bool Scatter::Float32IsTooCoarse(const Eigenpairs& pairs) const {
  constexpr double kSignificantShare = 1e-4;
  constexpr double kPromisedError = 1e-5;
  for (int64_t j = 0; j < pairs.vectors.rows(); ++j) {
    const double value = pairs.values[j];
    const double error = Float32Error(pairs.vectors.row(j));
    if (value + error > kSignificantShare * pairs.values[0] && error > kPromisedError * value) {
      return true;
    }
  }
  return false;
}

void Scatter::ZeroRoundingNoise(Eigenpairs& pairs) const {
  const auto n = static_cast<double>(count_);
  const auto d = static_cast<double>(matrix_.cols());
  const Vector column_norms = matrix_.diagonal().cwiseSqrt();
  const double solver_noise = kEigenvalueResolution * pairs.values[0];
  const int64_t k = pairs.vectors.rows();

  // Each bound follows the columns that a component uses, so a feature of small scale is not lost
  // beside one of large scale.
  for (int64_t j = 0; j < k; ++j) {
    const Vector weights = pairs.vectors.row(j).cwiseAbs();
    const double sum_noise =
        (8 + std::sqrt(n) / 8) * kEpsilon * std::pow(weights.dot(column_norms), 2);
    const double mean_noise = n * std::pow(kEpsilon * weights.dot(mean_magnitude_), 2);
    // Among many null directions the solver finds the one that noise favours most.
    const double float32_noise = std::sqrt(d) * Float32Error(weights) / 2;
    if (pairs.values[j] <= solver_noise + sum_noise + mean_noise + float32_noise)
      pairs.values[j] = 0;
  }

  Eigen::PermutationMatrix<Eigen::Dynamic> order(k);
  order.setIdentity();
  std::stable_sort(order.indices().begin(), order.indices().end(),
                   [&](int a, int b) { return pairs.values[a] > pairs.values[b]; });
  pairs.vectors = order.transpose() * pairs.vectors;
  pairs.values.head(k) = pairs.values.head(k) * order;
  pairs.values = pairs.values.cwiseMax(0.0);
  if (pairs.values[k - 1] == 0) pairs.values.tail(pairs.values.size() - k).setZero();
}

}  // namespace lowrank
