#include "common/core/methods/kernel_pca/pre_image.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "common/core/data/stack.h"
#include "common/core/linalg/eigenpairs.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "common/core/random/draws.h"
#include "common/core/simd/pointwise.h"

namespace lowrank {
namespace {

// Of the largest eigenvalue. Smaller ones are rounding.
constexpr double kMinRatio = 1e-12;

bool IsLinear(const Kernel& kernel) {
  return kernel.measure() == Measure::kDotProduct && kernel.degree() == 1;
}

// The centred rows, in a CountSketch if they are wide. Only the choice of ridge uses them.
Matrix SketchedTargets(const BatchView& rows) {
  constexpr int64_t kBuckets = 64;  // More would estimate errors better, and slow each trial.
  Matrix targets = Matrix::Zero(rows.rows, std::min(rows.cols, kBuckets));
  for (int64_t i = 0; i < rows.rows; ++i) {
    ForEachEntry(rows, i, [&](int64_t column, double value) {
      targets(i, column % kBuckets) += Draws(0, Purpose::kPreImage, column).Sign() * value;
    });
  }
  return targets.rowwise() - targets.colwise().mean();
}

// The ridge with the least leave-one-out error. Row i's is (A t)ᵢ / Aᵢᵢ, where A maps targets t to
// their residuals. `pairs` are those of the centred covariance.
double BestRidge(const Eigenpairs& pairs, const Matrix& targets) {
  const Matrix vectors = Transposed(pairs.vectors), squares = vectors.cwiseAbs2();
  const Matrix rotated = Product(pairs.vectors, targets);
  const double fitted_by_mean = 1 / static_cast<double>(targets.rows());
  double best = pairs.values[0], min_error = HUGE_VAL;
  // From the largest eigenvalue down to 1e-10 of it, in half decades.
  for (int step = 0; step <= 20; ++step) {
    const double ridge = pairs.values[0] * std::pow(10, -step / 2.0);
    const Vector unfitted = ridge / (pairs.values.array() + ridge);
    const Matrix residuals = Product(vectors, unfitted.asDiagonal() * rotated);
    const Vector diagonal = ProductWithTranspose(unfitted, squares).array() - fitted_by_mean;
    const double error = (diagonal.asDiagonal().inverse() * residuals).squaredNorm();
    if (error < min_error) std::tie(best, min_error) = std::pair(ridge, error);
  }
  return best;
}

}  // namespace

PreImage::PreImage(const Kernel& kernel, Vector center, double radius, const Matrix& scores)
    : kernel_(&kernel),
      center_(std::move(center)),
      radius_(radius),
      fitted_(Normalized(scores), kernel.simd()) {}

Matrix PreImage::Normalized(const ConstMatrixRef& scores) const {
  return (scores.rowwise() - center_) / radius_;
}

Matrix PreImage::Covariances(const ConstMatrixRef& normalized) const {
  Matrix covariances = ProductWithTranspose(normalized, fitted_.points());
  if (IsLinear(*kernel_)) return covariances;
  TallMatrix bump;
  // Length scales of 1 and about 1/3 of the scores' radius, a rough choice. Dividing by 2 rate
  // gives each Gaussian the same curvature at 0 as the linear term.
  for (const double rate : {0.5, 4.0}) {
    fitted_.SquaredDistances(normalized, bump);
    kernel_->simd().pointwise->decay(rate, bump.padded());
    covariances += bump.matrix() / (2 * rate);
  }
  return covariances;
}

absl::StatusOr<PreImage> PreImage::Fit(const Kernel& kernel, const BatchView& rows,
                                       const Matrix& scores) {
  Vector center = scores.colwise().mean();
  const double radius =
      Matrix(scores.rowwise() - center).stableNorm() / std::sqrt(static_cast<double>(rows.rows));
  PreImage fit(kernel, std::move(center), radius > 0 ? radius : 1, scores);
  RETURN_IF_ERROR(kernel.scaling().Apply(rows, fit.rows_));

  Matrix covariances = fit.Covariances(fit.fitted_.points());
  fit.mean_covariance_ = CenterGram(covariances);
  ASSIGN_OR_RETURN(Eigenpairs pairs, AllEigenpairs(covariances));
  pairs.values = pairs.values.cwiseMax(0.0);

  const double ridge = IsLinear(kernel) ? 0 : BestRidge(pairs, SketchedTargets(fit.rows_.u.view()));
  const Vector gains = pairs.values.unaryExpr(
      [&](double value) { return value > kMinRatio * pairs.values[0] ? 1 / (value + ridge) : 0; });
  fit.inverse_covariance_ = Product(pairs.vectors.transpose() * gains.asDiagonal(), pairs.vectors);
  CenterGram(fit.inverse_covariance_);
  return fit;
}

void PreImage::Apply(const ConstMatrixRef& scores, MatrixRef rows) const {
  Matrix covariances = Covariances(Normalized(scores)).rowwise() - mean_covariance_;
  covariances.colwise() -= covariances.rowwise().mean().eval();
  Matrix weights = Product(covariances, inverse_covariance_);
  // Each row of weights sums to 1, even if rounding has crept in.
  weights.colwise() +=
      ((1 - weights.rowwise().sum().array()) / static_cast<double>(weights.cols())).matrix().eval();

  const BatchView& fitted = rows_.u.view();
  if (fitted.sparse()) {
    rows.setZero();
    for (int64_t i = 0; i < rows.rows(); ++i) {
      for (int64_t j = 0; j < fitted.rows; ++j) {
        ForEachEntry(fitted, j, [&](int64_t column, double value) {
          rows(i, column) += weights(i, j) * value;
        });
      }
    }
  } else {
    Multiply(weights, MatrixOf(fitted), rows);
  }
  kernel_->scaling().Invert(rows);
}

}  // namespace lowrank
