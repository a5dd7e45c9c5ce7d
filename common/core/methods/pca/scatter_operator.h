#pragma once

#include <vector>

#include "common/core/engine/cluster.h"
#include "common/core/model/standardization.h"
#include "common/core/summaries/cross_moments.h"

namespace lowrank {

// The rounding of a product with S, as a share of its size. Float32 sums move to float64 every few
// hundred terms, and those roundings average out to well below float32's own 1e-7.
inline constexpr double kFloat64Noise = 64 * kEpsilon;
inline constexpr double kFloat32Noise = 1e-8;

// S = Σ zᵀz / Σ‖z‖², over the columns that occur. It is never formed: one round multiplies a block
// by it. Its trace is 1, which keeps every product in range.
class ScatterOperator {
 public:
  // `first` is the summary of any earlier round.
  ScatterOperator(const CrossMoments& first, bool center, bool standardize);

  int64_t count() const { return count_; }
  const std::vector<int64_t>& columns() const { return columns_; }
  const Standardization& scaling() const { return scaling_; }
  // Σ‖z‖², or 1 if that is 0.
  double unit() const { return scaling_.total > 0 ? scaling_.total : 1; }

  Vector diagonal() const { return scaling_.diagonal / unit(); }

  // For each of these unit rows v, how far float64 rounding may move v S vᵀ. It follows the columns
  // that v uses, so a feature of small scale is not lost beside one of large scale.
  Vector NoiseAlong(const Matrix& directions) const;

  // Σ yᵀz / divisor, for the probes y of a round: ℓ × m.
  Matrix Crossed(const CrossMoments& moments, double divisor) const;

  // block · S
  absl::StatusOr<Matrix> Apply(const ConstMatrixRef& block, bool float32_products,
                               Cluster& cluster) const;

 private:
  int64_t count_;
  std::vector<int64_t> columns_;
  Standardization scaling_;
  bool center_;
};

}  // namespace lowrank
