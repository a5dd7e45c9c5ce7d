#include "common/core/methods/kernel_pca/landmark_sampling.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "common/core/data/stack.h"
#include "common/core/engine/staged_cluster.h"
#include "common/core/methods/kernel_pca/kernel_options.h"
#include "common/core/methods/kernel_pca/landmark_span.h"
#include "common/core/methods/pca/pca.h"
#include "common/core/methods/pca/scatter.h"
#include "common/core/methods/pca/sufficient_statistics.h"

namespace lowrank {
namespace {

// O(k log k) rows by leverage, in an embedding of width O(k).
absl::StatusOr<Batch> DrawByLeverage(int64_t k, int64_t most, const v1::Kernel& kernel,
                                     uint64_t seed, RowSampler& sampler, Cluster& cluster) {
  const auto size = std::clamp(static_cast<int64_t>(2 * static_cast<double>(k) * std::log(k)),
                               (most + 3) / 4, (most + 1) / 2);
  const int64_t width = std::clamp<int64_t>(3 * k, 32, 256);
  ASSIGN_OR_RETURN(const auto stages, LeverageStages(kernel, width, seed, cluster));
  ASSIGN_OR_RETURN(Batch rows, sampler.Draw(size, stages));
  return rows.rows() > 0 ? std::move(rows) : sampler.Draw(size);  // Every φ(x) is 0.
}

// Grows the landmarks to each size in turn, by squared distance from the span of those so far.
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
  const int64_t most = MaxLandmarks(options);
  if (WithDefaults(options).sampling() == v1::SAMPLING_UNIFORM) return sampler.Draw(most);
  if (WithDefaults(options).sampling() == v1::SAMPLING_ADAPTIVE) {
    ASSIGN_OR_RETURN(Batch first, sampler.Draw((most + 7) / 8));
    return GrowAdaptively(std::move(first), {most / 4, most / 2, most}, kernel, sampler,
                          cluster.context().simd());
  }
  const int64_t k = options.has_components() ? options.components() : most / 16 + 1;
  ASSIGN_OR_RETURN(Batch first, DrawByLeverage(k, most, kernel, seed, sampler, cluster));
  return GrowAdaptively(std::move(first), {most}, kernel, sampler, cluster.context().simd());
}

// A leverage is e (EᵀE)⁺ eᵀ, which is the squared length of a row of U in E = U Σ Vᵀ.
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
