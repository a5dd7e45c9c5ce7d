#pragma once

#include "common/core/distance/landmarks.h"
#include "common/core/methods/kernel_pca/kernel.h"

namespace lowrank {

// An approximate inverse of kernel PCA: kernel ridge regression from scores to rows. Its covariance
// is a linear term plus two Gaussians, and its ridge is cross-validated. So a pre-image is a
// weighted sum of the fitted rows, and there is nothing to tune. Immutable.
class PreImage {
 public:
  // The cost is cubic in the rows.
  static constexpr int64_t kMaxRows = 2000;

  // `kernel` outlives the result. A linear one gets plain least squares, which is PCA's inverse.
  static absl::StatusOr<PreImage> Fit(const Kernel& kernel, const BatchView& rows,
                                      const Matrix& scores);

  // `rows` is dense, and as wide as the kernel's input.
  void Apply(const ConstMatrixRef& scores, MatrixRef rows) const;

 private:
  PreImage(const Kernel& kernel, Vector center, double radius, const Matrix& scores);

  Matrix Normalized(const ConstMatrixRef& scores) const;
  // Between normalised scores and the fitted ones.
  Matrix Covariances(const ConstMatrixRef& normalized) const;

  const Kernel* kernel_;
  Vector center_;
  double radius_;
  Centroids fitted_;  // Normalised scores.
  ScaledRows rows_;
  Vector mean_covariance_;
  Matrix inverse_covariance_;  // With the ridge, and 0 along the constant vector.
};

}  // namespace lowrank
