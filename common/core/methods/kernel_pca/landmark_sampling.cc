#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "common/core/data/stack.h"
#include "common/core/engine/staged_cluster.h"
#include "common/core/methods/kernel_pca/kernel_pca.h"
#include "common/core/methods/pca/pca.h"
#include "common/core/methods/pca/sufficient_statistics.h"

namespace lowrank {
namespace {

// Draws O(k log k) rows by leverage score, in an embedding of width O(k), as in the paper. The
// factors and limits are rough: a quarter to a half of the landmarks leaves the rest for adaptive
// sampling, and a wider embedding gives better scores but costs more for every row.
absl::StatusOr<Batch> DrawByLeverage(int64_t k, int64_t max_landmarks, const v1::Kernel& kernel,
                                     uint64_t seed, RowSampler& sampler, Cluster& cluster) {
  const auto size = std::clamp(static_cast<int64_t>(2 * static_cast<double>(k) * std::log(k)),
                               (max_landmarks + 3) / 4, (max_landmarks + 1) / 2);
  const int64_t width = std::clamp<int64_t>(3 * k, 32, 256);
  ASSIGN_OR_RETURN(const auto stages, LeverageStages(kernel, width, seed, cluster));
  ASSIGN_OR_RETURN(Batch rows, sampler.Draw(size, stages));
  return rows.rows() > 0 ? std::move(rows) : sampler.Draw(size);  // Every φ(x) is 0.
}

// Adaptive sampling: grows the landmarks to each size, by squared distance from their span so far.
absl::StatusOr<Batch> GrowAdaptively(Batch landmarks, std::initializer_list<int64_t> sizes,
                                     const v1::Kernel& kernel, RowSampler& sampler,
                                     const SimdKernels& simd) {
  for (const int64_t size : sizes) {
    if (size <= landmarks.rows()) continue;
    ASSIGN_OR_RETURN(const LandmarkSpan span, LandmarkSpan::Of(kernel, std::move(landmarks), simd));
    const BatchView& known = span.landmarks.view();
    ASSIGN_OR_RETURN(const Batch more, sampler.Draw(size - known.rows, {span.DistanceStage()}));
    landmarks = Stack(std::array{known, more.view()}, known.cols, known.sparse());
    if (landmarks.rows() < size) break;  // No other row lies outside the span.
  }
  return landmarks;
}

}  // namespace

absl::StatusOr<Batch> SampleLandmarks(const v1::KernelPcaOptions& options, const v1::Kernel& kernel,
                                      uint64_t seed, RowSampler& sampler, Cluster& cluster) {
  const int64_t max_landmarks = MaxLandmarks(options);
  if (WithDefaults(options).sampling() == v1::SAMPLING_UNIFORM) return sampler.Draw(max_landmarks);
  if (WithDefaults(options).sampling() == v1::SAMPLING_ADAPTIVE) {
    ASSIGN_OR_RETURN(Batch first, sampler.Draw((max_landmarks + 7) / 8));
    return GrowAdaptively(std::move(first), {max_landmarks / 4, max_landmarks / 2, max_landmarks},
                          kernel, sampler, cluster.context().simd());
  }
  // Without `components`, k is a guess that only sizes the first sample.
  const int64_t k = options.has_components() ? options.components() : max_landmarks / 16 + 1;
  ASSIGN_OR_RETURN(Batch first, DrawByLeverage(k, max_landmarks, kernel, seed, sampler, cluster));
  return GrowAdaptively(std::move(first), {max_landmarks}, kernel, sampler,
                        cluster.context().simd());
}

// For the embedded rows E = U Σ Vᵀ, the leverage e (EᵀE)⁺ eᵀ of a row is its squared length in U.
absl::StatusOr<std::vector<v1::Stage>> LeverageStages(const v1::Kernel& kernel, int64_t width,
                                                      uint64_t seed, Cluster& cluster) {
  v1::Stage stage;
  v1::EmbeddingStage& embedding = *stage.mutable_embedding();
  *embedding.mutable_kernel() = kernel;
  embedding.set_seed(seed);
  embedding.set_features(static_cast<int64_t>(std::bit_ceil(static_cast<uint64_t>(2 * width))));
  embedding.set_output_width(width);

  LinearMethod svd{.options = {}, .is_svd = true};
  svd.options.set_no_center(true);
  svd.options.set_whiten(true);
  StagedCluster embedded(cluster, stage, width);
  ASSIGN_OR_RETURN(SufficientStatistics scatter,
                   SummarizeScatter({}, Products::kFloat64, embedded));
  ASSIGN_OR_RETURN(LinearFit fit, Decompose(std::move(scatter), svd, embedded));
  const v1::Model to_u = MakeLinearModel(std::move(fit), width, svd);
  return std::vector{stage, to_u.stages(0)};
}

}  // namespace lowrank
