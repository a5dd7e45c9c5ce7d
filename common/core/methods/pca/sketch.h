// The first round of randomized mode, and the answer that it gives by itself.
#pragma once

#include <optional>

#include "common/core/linalg/eigenpairs.h"
#include "common/core/methods/pca/pca.h"
#include "common/core/methods/pca/scatter_operator.h"

namespace lowrank {

// Eigenpairs of the ScatterOperator, whose trace is 1, so that the values are variance ratios.
struct Estimate {
  Eigenpairs pairs;
  std::optional<double> error = {};  // The largest relative error of a kept value.
  bool converged = false;
  bool is_limited_by_rounding = false;
};

// The rounding error of a product with S, beside an eigenvalue as large as `largest`.
double RoundingBeside(double largest, bool float32_products);

// How many components the options keep, given variance ratios. Both arguments outlive it.
CountRule KeepByRatio(const v1::PcaOptions& options, const ScatterOperator& scatter);

struct Sketch {
  // One round, for a sketch of `block_rows` rows. `options` have their defaults.
  static absl::StatusOr<Sketch> Run(const v1::PcaOptions& options, uint64_t seed,
                                    int64_t block_rows, const Problem& problem, Cluster& cluster);

  bool is_nystrom() const { return fold.sketch() == v1::SKETCH_NYSTROM; }

  // Without another round.
  absl::StatusOr<Estimate> Solve(const v1::PcaOptions& options, const Cluster& cluster) const;

  v1::CrossFold fold;
  ScatterOperator scatter;
  // ℓ × m. For Nyström it is Ω S, with a Gaussian Ω. Otherwise it is C = Π Z for a random Π that
  // mixes the rows, scaled so that CᵀC is S on average.
  Matrix matrix;
  v1::KeptSummary statistics;  // The count, means and sums of squares.
};

}  // namespace lowrank
