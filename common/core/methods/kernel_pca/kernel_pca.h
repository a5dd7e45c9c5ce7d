// Kernel PCA, after Balcan, Liang, Song, Woodruff and Xie. Its steps, in order: check the options,
// choose the kernel, sample landmarks, solve in their span, and make the model.
#pragma once

#include <span>
#include <vector>

#include "common/core/data/batch.h"
#include "common/core/engine/cluster.h"
#include "common/core/linalg/factors.h"
#include "common/core/simd/simd_kernels.h"
#include "common/core/spec/options.h"
#include "common/core/summaries/cross_moments.h"
#include "common/core/summaries/row_sample.h"
#include "lowrank/v1/job.pb.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// The span of φ(Y) for some landmarks Y, and its orthonormal basis φ(Y)ᵀ R⁻¹. Repeated and
// dependent landmarks have no part in the basis.
struct LandmarkSpan {
  // `landmarks` is float64, and not empty.
  static absl::StatusOr<LandmarkSpan> Of(const v1::Kernel& kernel, Batch landmarks,
                                         const SimdKernels& simd);

  int64_t rank() const { return basis.inverse_factor.rows(); }

  // From a row to its distance from the span.
  v1::Stage DistanceStage() const;
  // From a row to its r coordinates in the basis, and then k(x, x).
  v1::Stage CoordinatesStage() const;
  // The same, but leaving the product with R⁻¹ to the server.
  v1::Stage KernelValuesStage() const;

  v1::Kernel kernel;
  Batch landmarks;
  Matrix gram;  // k(Y, Y)
  PivotedBasis basis;
};

// Encodes those rows of a float64 batch in the narrowest type that is exact.
v1::Rows EncodeLandmarks(const BatchView& landmarks, std::span<const int64_t> rows);

absl::Status ValidateKernelPcaOptions(const v1::KernelPcaOptions& options);

// By default at least four for each component, so that the span has room beyond the k wanted.
int64_t MaxLandmarks(const v1::KernelPcaOptions& options);

// The equivalent PCA options, for the decomposition in feature space.
v1::PcaOptions InFeatureSpace(const v1::KernelPcaOptions& options);

// Fails if `rows` are too few for the options, or their landmarks too many for the memory, which
// it otherwise reserves.
absl::Status CheckKernelPcaSize(const v1::KernelPcaOptions& options, int64_t rows,
                                Cluster& cluster);

// Whether the rows are compared as sparse ones.
bool StaysSparse(const JobShape& shape);

// The memory of a row in that layout, in units of 8 bytes.
double ValuesPerRow(const JobShape& shape);

// The feature scaling under which to measure Euclidean distances.
v1::Frame DistanceScaling(bool standardize, const CrossMoments& column_stats, bool sparse,
                          int64_t width);

// If the options ask for the median γ, this sets the default, which SetMedianGamma replaces.
v1::Kernel ChooseKernel(const v1::KernelPcaOptions& options, const CrossMoments& column_stats,
                        const JobShape& shape);

// The median heuristic: γ = 1 / the median distance between different rows, in the kernel's own
// measure. If no two rows differ, γ stays as it is.
absl::Status SetMedianGamma(const BatchView& sample, const SimdKernels& simd, v1::Kernel& kernel);

// At least one row, and fewer than the options allow only if they already span all the others.
absl::StatusOr<Batch> SampleLandmarks(const v1::KernelPcaOptions& options, const v1::Kernel& kernel,
                                      uint64_t seed, RowSampler& sampler, Cluster& cluster);

// One round. After the stages, a row's squared length is its leverage in a random embedding of
// φ(X) that is `width` wide.
absl::StatusOr<std::vector<v1::Stage>> LeverageStages(const v1::Kernel& kernel, int64_t width,
                                                      uint64_t seed, Cluster& cluster);

// scores = k(x, Y) · coefficients + offset, where Y is the first r landmarks in `order`.
struct KernelFit {
  Batch landmarks;
  Matrix gram;  // k(Y, Y) for all the landmarks, before `order` is applied.
  std::vector<int64_t> order;
  Matrix coefficients;  // r × k, with columns of either sign.
  Vector offset;        // k
  Vector values;        // k sums of squared scores, largest first, and 0 beyond the numerical rank.
  double trace = 0;     // Σ k(x, x)
  double residual = 0;  // The sum of squared distances from φ(x) to the subspace.
};

// Exact kernel PCA of `rows`, which are all that there are.
absl::StatusOr<KernelFit> SolveOnAllRows(const v1::PcaOptions& options, const v1::Kernel& kernel,
                                         Batch rows, const SimdKernels& simd);

// One round: the best subspace within the landmarks' span. Centring uses the projection of the mean
// into that span.
absl::StatusOr<KernelFit> SolveInSpan(const v1::PcaOptions& options, LandmarkSpan span,
                                      Cluster& cluster);

// Sorts float64 rows by their values alone, roughly largest first. That fixes the signs of
// symmetric components, however the rows were split.
Batch InCanonicalOrder(const BatchView& rows);

void WarnOfKernelFit(const KernelFit& fit, const v1::Kernel& kernel,
                     const v1::KernelPcaOptions& options, Cluster& cluster);

// Each component's largest score in magnitude, among the landmarks, is positive.
v1::Model MakeKernelModel(const KernelFit& fit, int64_t count, const v1::Kernel& kernel,
                          const v1::KernelPcaOptions& options);

// The model is one kernel stage.
absl::StatusOr<v1::Model> TrainKernelPca(const v1::KernelPcaOptions& options, uint64_t seed,
                                         Cluster& cluster);

// The same, for a caller that has called RunColumnStats already.
absl::StatusOr<v1::Model> TrainKernelPca(const v1::KernelPcaOptions& options,
                                         const CrossMoments& column_stats, uint64_t seed,
                                         Cluster& cluster);

}  // namespace lowrank
