#include "common/core/engine/ppca.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <span>
#include <vector>

#include <Eigen/Cholesky>

#include "common/core/linalg/products.h"

namespace lowrank {
namespace {

// With every component kept, the smallest variance serves as the noise, and changes nothing. The
// floor keeps I − UᵀU above its rounding.
double UsableNoise(const Vector& variances, double noise, int64_t width) {
  constexpr double kMinRatio = 1e-12;
  if (variances.size() >= width) noise = variances.minCoeff();
  noise = std::max(noise, kMinRatio * variances.maxCoeff());
  return noise > 0 ? noise : 1;
}

}  // namespace

Ppca::Ppca(const AffineView& axes, const Vector& variances, double noise_variance)
    : axes_(axes),
      noise_(UsableNoise(variances, noise_variance, axes.components.cols())),
      shrinkage_((1 - noise_ / variances.array().max(noise_)).sqrt()) {}

Matrix Ppca::Standardized(const ConstMatrixRef& rows) const {
  Matrix r = rows;
  for (auto row : r.rowwise()) {
    row = (row - axes_.mean).cwiseQuotient(axes_.scale);
    row = row.array().isNaN().select(0, row);
  }
  return r;
}

// With Uₘ the missing columns of U and t = r Uᵀ, the missing values are t Uₘ (I − UₘᵀUₘ)⁻¹, or
// equally t (I − UₘUₘᵀ)⁻¹ Uₘ. Each row takes the smaller of the two systems.
Vector Ppca::Complete(MatrixRef rows) const {
  const Matrix t =
      ProductWithTranspose(Standardized(rows), axes_.components) * shrinkage_.asDiagonal();
  Vector corrections = Vector::Zero(rows.rows());
  std::vector<int64_t> missing;
  // These keep their memory from row to row.
  std::vector<double> gathered;
  Matrix system;
  Eigen::LDLT<Matrix> solver;
  Eigen::VectorXd solved;
  const double log_noise = std::log(2 * std::numbers::pi * noise_);
  for (int64_t i = 0; i < rows.rows(); ++i) {
    missing.clear();
    for (int64_t j = 0; j < rows.cols(); ++j) {
      if (std::isnan(rows(i, j))) missing.push_back(j);
    }
    const int64_t k = t.cols(), m = std::ssize(missing);
    if (m == 0) continue;
    gathered.resize(k * m);
    MatrixMap u(gathered.data(), k, m);
    u = shrinkage_.asDiagonal() *
        axes_.components(Eigen::indexing::all, std::span<const int64_t>(missing));
    const bool has_few = m < k;
    system.setIdentity(std::min(m, k), std::min(m, k));
    if (has_few) {
      system.triangularView<Eigen::Lower>() -= u.transpose().lazyProduct(u);
      solved = solver.compute(system).solve(t.row(i).lazyProduct(u).transpose());
    } else {
      system.triangularView<Eigen::Lower>() -= u.lazyProduct(u.transpose());
      solved = solver.compute(system).solve(t.row(i).transpose());
    }
    for (int64_t at = 0; at < m; ++at) {
      const int64_t j = missing[at];
      rows(i, j) =
          axes_.mean(0, j) + axes_.scale(0, j) * (has_few ? solved[at] : u.col(at).dot(solved));
    }
    corrections[i] =
        (static_cast<double>(m) * log_noise - solver.vectorD().array().max(kEpsilon).log().sum()) /
        2;
  }
  return corrections;
}

// With P the precision, that is (r P)ⱼ² / Pⱼⱼ: the reconstruction-based contribution of Alcala and
// Qin (2009). Unlike a residual, it is largest at the one value that is at fault.
Matrix Ppca::SquaredZScores(const ConstMatrixRef& rows) const {
  const Vector weights = shrinkage_.cwiseAbs2();
  Matrix r = Standardized(rows);
  SubtractProduct(ProductWithTranspose(r, axes_.components) * weights.asDiagonal(),
                  axes_.components, r);
  Vector diagonal = Vector::Ones(r.cols());
  for (int64_t j = 0; j < weights.size(); ++j)
    diagonal -= weights[j] * axes_.components.row(j).cwiseAbs2();
  return r.cwiseAbs2() * (noise_ * diagonal.cwiseMax(kEpsilon)).cwiseInverse().asDiagonal();
}

}  // namespace lowrank
