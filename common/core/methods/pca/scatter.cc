#include "common/core/methods/pca/scatter.h"

#include <cmath>
#include <vector>

#include "common/core/linalg/products.h"

namespace lowrank {
namespace {

// A float32 sum of 256 products is off by 2.3e-7 of itself (one standard deviation), or 3.2e-7 if
// one product dominates, and an eigenvalue feels √2 of that. This is over six deviations.
constexpr double kFloat32BlockError = 3e-6;

bool BreaksPromise(const Vector& values, int64_t j, double error, double tolerance) {
  return values[j] + error > kSignificantRatio * values[0] && error > tolerance * values[j];
}

}  // namespace

Scatter::Scatter(Moments moments, bool center, bool standardize)
    : count_(moments.count()),
      matrix_(moments.TakeScatter()),
      scaling_(moments.weight(), moments.mean(), matrix_.diagonal(), center, standardize),
      float32_mass_(moments.float32_mass().array() / scaling_.scale.array().square()),
      mean_magnitude_(
          moments.mean().cwiseAbs().cwiseProduct(scaling_.varies).cwiseQuotient(scaling_.scale)) {
  const Vector offset = moments.mean() - scaling_.center;
  for (int64_t i = 0; i < moments.width(); ++i) {
    const auto about_mean = scaling_.varies[i] * matrix_.row(i).cwiseProduct(scaling_.varies);
    matrix_.row(i) =
        (about_mean + scaling_.weight * offset[i] * offset).cwiseQuotient(scaling_.scale) /
        scaling_.scale[i];
  }
  quantized_ = {
      static_cast<double>(count_), matrix_.diagonal(),
      moments.quantization_steps().cwiseProduct(scaling_.varies).cwiseQuotient(scaling_.scale)};
}

double Scatter::Float32ErrorBound(const Vector& direction) const {
  return kFloat32BlockError * direction.cwiseAbs2().dot(float32_mass_);
}

// A sum's rounding is proportional to its size. So the error of entry (i, j) is the bound times the
// two columns' correlation, which within a block is at least what chance gives.
Vector Scatter::LikelyFloat32Errors(const Matrix& directions,
                                    const ExecutionContext& context) const {
  constexpr double kChance = 1.0 / 64;  // Two deviations of a correlation of 256 rows, squared.
  const Vector inverse_diagonal = matrix_.diagonal().unaryExpr(
      [](double value) { return value > 0 ? 1 / std::sqrt(value) : 0; });
  const Matrix squared_correlations =
      ((inverse_diagonal.asDiagonal() * matrix_ * inverse_diagonal.asDiagonal()).array().square() +
       kChance)
          .min(1.0);
  const Matrix weights = directions.cwiseAbs2() * float32_mass_.asDiagonal();
  const Matrix mixed = Product(weights, squared_correlations, context);
  return kFloat32BlockError * mixed.cwiseProduct(weights).rowwise().sum().cwiseSqrt();
}

Scatter::Rounding Scatter::RoundingOf(const Eigenpairs& pairs, double tolerance,
                                      const ExecutionContext& context) const {
  Rounding rounding{Vector(pairs.vectors.rows()), QuantizationErrorBounds(quantized_, pairs)};
  std::vector<int64_t> suspects;
  for (int64_t j = 0; j < pairs.vectors.rows(); ++j) {
    rounding.float32[j] = Float32ErrorBound(pairs.vectors.row(j));
    if (rounding.float32[j] > 0 &&
        BreaksPromise(pairs.values, j, rounding.float32[j] + rounding.quantization[j], tolerance))
      suspects.push_back(j);
  }
  if (!suspects.empty())
    rounding.float32(suspects) =
        LikelyFloat32Errors(pairs.vectors(suspects, Eigen::indexing::all), context);
  return rounding;
}

bool Scatter::Rounding::IsTooCoarse(const Vector& values, double tolerance) const {
  for (int64_t j = 0; j < float32.size(); ++j) {
    if (BreaksPromise(values, j, float32[j] + quantization[j], tolerance)) return true;
  }
  return false;
}

double Scatter::Rounding::RelativeBound(const Vector& values) const {
  double bound = 0;
  for (int64_t j = 0; j < float32.size(); ++j) {
    // The true value may be that much smaller.
    const double error = float32[j] + quantization[j];
    if (values[j] > 0)
      bound = std::max(bound, error / std::max(values[j] - error, kEpsilon * values[j]));
  }
  return bound;
}

void Scatter::ZeroRoundingNoise(Eigenpairs& pairs, const Rounding& rounding) const {
  const auto n = static_cast<double>(count_);
  const auto d = static_cast<double>(matrix_.cols());
  const Vector column_norms = matrix_.diagonal().cwiseSqrt();
  const double solver_noise = kEigenvalueResolution * pairs.values[0];
  const int64_t k = pairs.vectors.rows();

  // Each bound follows the columns that a component uses, so a feature of small scale is not lost
  // beside one of large scale.
  for (int64_t j = 0; j < k; ++j) {
    const Vector weights = pairs.vectors.row(j).cwiseAbs();
    // Float64 sums: a few roundings for each term, and a random walk over the rows.
    const double sum_noise =
        (8 + std::sqrt(n) / 8) * kEpsilon * std::pow(weights.dot(column_norms), 2);
    // The mean itself is known only to its last bit.
    const double mean_noise =
        scaling_.weight * std::pow(kEpsilon * weights.dot(mean_magnitude_), 2);
    // Among many null directions the solver finds the one that noise favours most.
    const double float32_noise = std::sqrt(d) * Float32ErrorBound(weights) / 2;
    if (pairs.values[j] <=
        solver_noise + sum_noise + mean_noise + float32_noise + rounding.quantization[j])
      pairs.values[j] = 0;
  }
}

}  // namespace lowrank
