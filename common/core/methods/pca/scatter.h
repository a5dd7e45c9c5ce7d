// The matrix that PCA decomposes, and how far its spectrum can be trusted.
#pragma once

#include "common/core/linalg/eigenpairs.h"
#include "common/core/model/standardization.h"
#include "common/core/summaries/moments.h"
#include "lowrank/v1/pass.pb.h"

namespace lowrank {

// Σ zᵀz over the rows, with z = (x − center) / scale.
class Scatter {
 public:
  Scatter(Moments moments, bool center, bool standardize);

  int64_t count() const { return count_; }
  const Matrix& matrix() const { return matrix_; }
  const Standardization& scaling() const { return scaling_; }

  // Whether float32 products may have moved a significant eigenvalue by more than we promise: 1e-5
  // of itself, for those above 1e-4 of the largest. It takes features that are almost collinear.
  bool Float32IsTooCoarse(const Eigenpairs& pairs) const;

  // Sets the eigenvalues that rounding alone could explain to 0, and moves those pairs last.
  // `is_fast` says that its float32 mass came from 16-bit products.
  void ZeroRoundingNoise(Eigenpairs& pairs, bool is_fast) const;

 private:
  // How far float32 products may have moved the eigenvalue of a direction, or of each row.
  double Float32ErrorBound(const Vector& direction) const;
  Vector LikelyFloat32Errors(const Matrix& directions) const;

  int64_t count_;
  Matrix matrix_;
  Standardization scaling_;
  Vector float32_mass_;    // As in Moments, in the units of z.
  Vector mean_magnitude_;  // |mean| in the units of z, and 0 for a constant column.
};

}  // namespace lowrank
