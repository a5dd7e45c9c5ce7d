#include <algorithm>

#include "common/core/engine/staged_cluster.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/kernel_pca/kernel.h"
#include "common/core/methods/kernel_pca/kernel_pca.h"
#include "common/core/methods/pca/linear_model.h"
#include "common/core/methods/pca/sufficient_statistics.h"

namespace lowrank {
namespace {

// Sets the fit's values and residual, given its trace, and returns the unit vectors as columns.
// `total` is the sum of squares about the centre, which is more than `scatter` holds if some of it
// lies outside the span. Components beyond the rank are 0.
absl::StatusOr<Matrix> KeepTop(const v1::PcaOptions& options, const Matrix& scatter, double total,
                               double amplification, KernelFit& fit) {
  double noise = 0;  // A few roundings of the kernel's values, and of the scatter after R⁻¹.
  int64_t k = 0, rank = 0;
  ASSIGN_OR_RETURN(const Eigenpairs pairs, TopEigenpairs(scatter, [&](const Vector& values) {
                     noise =
                         4 * kEpsilon * (4 * fit.trace + amplification * std::max(values[0], 0.0));
                     rank = (values.array() > noise).count();
                     k = ComponentsToKeep(options, values, total, std::max<int64_t>(rank, 1));
                     return std::min(k, rank);
                   }));
  const int64_t found = std::min(k, rank);
  fit.values.setZero(k);
  fit.values.head(found) = pairs.values.head(found);
  const double residual = total - fit.values.sum();
  fit.residual = residual > noise ? residual : 0;
  Matrix vectors = Matrix::Zero(scatter.rows(), k);
  vectors.leftCols(found) = pairs.vectors.topRows(found).transpose();
  return vectors;
}

// The server can apply R⁻¹ to the moments, which halves the workers' arithmetic and traffic, if
// that costs few digits and the squares of the kernel's values stay in range.
bool CanFinishOnServer(const LandmarkSpan& span) {
  constexpr double kMaxAmplification = 1e6;  // Leaves about ten digits.
  return span.basis.amplification < kMaxAmplification && span.gram.diagonal().minCoeff() > 1e-100;
}

}  // namespace

absl::StatusOr<KernelFit> SolveOnAllRows(const v1::PcaOptions& options, const v1::Kernel& kernel,
                                         Batch rows, const SimdKernels& simd) {
  KernelFit fit;
  ASSIGN_OR_RETURN(fit.gram, KernelMatrix(kernel, rows.view(), simd));
  fit.trace = fit.gram.trace();
  fit.order = AllColumns(fit.gram.cols());
  fit.landmarks = std::move(rows);

  Matrix centred = fit.gram;
  const Vector means = options.no_center() ? Vector::Zero(centred.rows()) : CenterGram(centred);
  ASSIGN_OR_RETURN(Matrix vectors, KeepTop(options, centred, centred.trace(), 1, fit));
  // Vectors that sum to 0 spare a new row's kernel values the rest of the centring.
  if (!options.no_center()) vectors.rowwise() -= vectors.colwise().mean().eval();
  fit.coefficients = vectors * ReciprocalsOrZero(fit.values.cwiseSqrt()).asDiagonal();
  fit.offset = -Product(means, fit.coefficients);
  return fit;
}

absl::StatusOr<KernelFit> SolveInSpan(const v1::PcaOptions& options, LandmarkSpan span,
                                      Cluster& cluster) {
  const int64_t r = span.rank();
  const Matrix& inverse_factor = span.basis.inverse_factor;
  const bool on_server = CanFinishOnServer(span);
  StagedCluster located(cluster, on_server ? span.KernelValuesStage() : span.CoordinatesStage(),
                        r + 1);
  ASSIGN_OR_RETURN(Moments moments, located.Run<Moments>(MomentsPass(Products::kFloat64)));

  const auto n = static_cast<double>(moments.count());
  Matrix mean = moments.mean().head(r);
  Matrix scatter = moments.TakeScatter().topLeftCorner(r, r);
  if (on_server) {
    MultiplyByUpper(inverse_factor, mean);
    MultiplyByUpper(inverse_factor, scatter);
    scatter.transposeInPlace();
    MultiplyByUpper(inverse_factor, scatter);
  }
  if (options.no_center()) {
    scatter += Product(n * mean.transpose(), mean);
    mean.setZero();
  }

  KernelFit fit;
  fit.trace = n * moments.mean()[r];
  ASSIGN_OR_RETURN(const Matrix directions,
                   KeepTop(options, scatter, fit.trace - n * mean.squaredNorm(),
                           on_server ? span.basis.amplification : 1, fit));
  fit.coefficients = Product(inverse_factor, directions);
  fit.offset = -Product(mean, directions);
  fit.landmarks = std::move(span.landmarks);
  fit.gram = std::move(span.gram);
  fit.order = std::move(span.basis.order);
  return fit;
}

}  // namespace lowrank
