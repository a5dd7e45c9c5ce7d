#include "common/core/methods/kernel_pca/kernel_pca.h"

#include "common/core/methods/kernel_pca/kernel_choice.h"
#include "common/core/methods/kernel_pca/kernel_model.h"
#include "common/core/methods/kernel_pca/kernel_options.h"
#include "common/core/methods/kernel_pca/kernel_solvers.h"
#include "common/core/methods/kernel_pca/landmark_sampling.h"
#include "common/core/methods/kernel_pca/stages.h"
#include "common/core/spec/method.h"
#include "common/core/summaries/survey.h"

namespace lowrank {
namespace {

// Their pairs give a median to a few percent.
constexpr int64_t kRowsForMedian = 512;

}  // namespace

absl::StatusOr<v1::Model> TrainKernelPca(const v1::KernelPcaOptions& options, uint64_t seed,
                                         Cluster& cluster) {
  ASSIGN_OR_RETURN(const CrossMoments survey, Survey(cluster));
  return TrainKernelPca(options, survey, seed, cluster);
}

// Choose landmarks, and then find the best subspace in their span.
absl::StatusOr<v1::Model> TrainKernelPca(const v1::KernelPcaOptions& options,
                                         const CrossMoments& survey, uint64_t seed,
                                         Cluster& cluster) {
  const int64_t n = survey.count();
  const SimdKernels& simd = cluster.context().simd();
  RETURN_IF_ERROR(CheckKernelPcaSize(options, n, cluster.shape()));
  v1::Kernel kernel = ChooseKernel(options, survey, cluster.shape());
  RowSampler sampler(cluster, seed, kernel.frame().sparse());
  if (options.median_gamma()) {
    ASSIGN_OR_RETURN(const Batch sample, sampler.Draw(kRowsForMedian));
    RETURN_IF_ERROR(SetMedianGamma(sample.view(), simd, kernel));
  }

  KernelFit fit;
  if (n <= MaxLandmarks(options)) {
    ASSIGN_OR_RETURN(const Batch rows, sampler.Draw(n));
    ASSIGN_OR_RETURN(fit,
                     SolveOnAllRows(InFeatureSpace(options), kernel, InOrder(rows.view()), simd));
  } else {
    ASSIGN_OR_RETURN(const Batch landmarks,
                     SampleLandmarks(options, kernel, seed, sampler, cluster));
    ASSIGN_OR_RETURN(LandmarkSpan span, LandmarkSpan::Of(kernel, InOrder(landmarks.view()), simd));
    ASSIGN_OR_RETURN(fit, SolveInSpan(InFeatureSpace(options), std::move(span), cluster));
  }
  WarnOfKernelFit(fit, kernel, options, cluster);
  return MakeKernelModel(fit, n, kernel, options);
}

MethodDef KernelPcaMethod() {
  return {.id = v1::JobSpec::kKernelPca,
          .traits = {.can_align = true},
          .validate =
              [](const v1::JobSpec& spec) { return ValidateKernelPcaOptions(spec.kernel_pca()); },
          .train =
              [](const v1::JobSpec& spec, Cluster& cluster) {
                return TrainKernelPca(spec.kernel_pca(), spec.seed(), cluster);
              },
          .stages = {{v1::Stage::kKernel, MakeKernelStage},
                     {v1::Stage::kSpan, MakeSpanStage},
                     {v1::Stage::kEmbedding, MakeEmbeddingStage}}};
}

}  // namespace lowrank
