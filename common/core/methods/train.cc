#include "common/core/methods/train.h"

#include <algorithm>

#include "common/core/engine/staged_cluster.h"
#include "common/core/methods/kernel_pca/kernel_options.h"
#include "common/core/methods/kernel_pca/kernel_pca.h"
#include "common/core/methods/lda/lda.h"
#include "common/core/methods/manifold/manifold.h"
#include "common/core/methods/missing_values.h"
#include "common/core/methods/pca/pca.h"
#include "common/core/methods/pca/pca_options.h"
#include "common/core/methods/random_projection/random_projection.h"
#include "common/core/methods/spectral_clustering/spectral_clustering.h"
#include "common/core/model/alignment.h"

namespace lowrank {
namespace {

absl::StatusOr<v1::Model> RunMethod(const v1::JobSpec& spec, Cluster& cluster) {
  switch (spec.method_case()) {
    case v1::JobSpec::METHOD_NOT_SET:
    case v1::JobSpec::kPca:
      return TrainPca(spec.pca(), spec.seed(), cluster);
    case v1::JobSpec::kSvd:
      return TrainSvd(spec.svd(), spec.seed(), cluster);
    case v1::JobSpec::kRandomProjection:
      return TrainRandomProjection(spec.random_projection(), spec.seed(), cluster);
    case v1::JobSpec::kKernelPca:
      return TrainKernelPca(spec.kernel_pca(), spec.seed(), cluster);
    case v1::JobSpec::kSpectralClustering:
      return TrainSpectralClustering(spec.spectral_clustering(), spec.seed(), cluster);
    case v1::JobSpec::kLda:
      return TrainLda(spec.lda(), cluster);
    case v1::JobSpec::kLle:
    case v1::JobSpec::kIsomap:
    case v1::JobSpec::kMds:
    case v1::JobSpec::kTsne:
    case v1::JobSpec::kUmap:
      return TrainManifold(*ManifoldMethod::Of(spec), spec.seed(), cluster);
    case v1::JobSpec::kUpdate:
    case v1::JobSpec::kProject:
      break;
  }
  return InvalidArgument("the method is unknown");
}

bool IsPca(const v1::JobSpec& spec) {
  return spec.has_pca() || spec.method_case() == v1::JobSpec::METHOD_NOT_SET;
}

absl::StatusOr<v1::Model> TrainAfter(const Base& base, const Trainer& train, Cluster& cluster) {
  const int64_t features = cluster.shape().features;
  ASSIGN_OR_RETURN(const Chain chain, Chain::FromProto(features, base.stages, cluster.context()));
  StagedCluster outputs(cluster, base.stages, chain.output_width());
  ASSIGN_OR_RETURN(v1::Model model, train(outputs));
  Prepend(base.stages, *model.mutable_stages());
  model.set_base_stages(base.stages.size());
  model.mutable_info()->set_n_features(features);
  return model;
}

absl::Status ValidateAlignment(const v1::JobSpec& spec) {
  if (!v1::Alignment_IsValid(spec.align()))
    return InvalidArgument("alignment {} is unknown; upgrade the server", int{spec.align()});
  if (spec.has_update() || CanBeAligned(MethodName(spec)) || !InsistsOnAlignment(spec.align()))
    return absl::OkStatus();
  return InvalidArgument("`method={}` has no axes to align; leave out `align`", MethodName(spec));
}

}  // namespace

absl::Status ValidateMethod(const v1::JobSpec& spec) {
  RETURN_IF_ERROR(ValidateAlignment(spec));
  if (!spec.input().weight().empty() && !IsPca(spec) && !spec.has_svd() && !spec.has_lda() &&
      !spec.has_update()) {
    return InvalidArgument(
        "`weight` is for `method=pca`, svd and lda; to ignore the weights, give `exclude`");
  }
  switch (spec.method_case()) {
    case v1::JobSpec::METHOD_NOT_SET:
    case v1::JobSpec::kPca:
      return ValidatePcaOptions(spec.pca());
    case v1::JobSpec::kSvd:
      if (spec.svd().standardize()) return InvalidArgument("`standardize` is not for `method=svd`");
      if (IsFast(spec.svd())) return InvalidArgument("`precision=fast` is for `method=pca`");
      if (spec.svd().mle()) return InvalidArgument("`components=mle` is for `method=pca`");
      if (spec.svd().has_no_center() && !spec.svd().no_center())
        return InvalidArgument("`center` is not for `method=svd`");
      return ValidatePcaOptions(spec.svd());
    case v1::JobSpec::kUpdate:
      return ValidatePcaOptions(spec.update().changes());
    case v1::JobSpec::kRandomProjection:
      return ValidateRandomProjectionOptions(spec.random_projection());
    case v1::JobSpec::kKernelPca:
      return ValidateKernelPcaOptions(spec.kernel_pca());
    case v1::JobSpec::kSpectralClustering:
      return ValidateSpectralClusteringOptions(spec.spectral_clustering());
    case v1::JobSpec::kLda:
      return ValidateLdaOptions(spec.lda());
    case v1::JobSpec::kLle:
    case v1::JobSpec::kIsomap:
    case v1::JobSpec::kMds:
    case v1::JobSpec::kTsne:
    case v1::JobSpec::kUmap:
      return ManifoldMethod::Of(spec)->Validate();
    case v1::JobSpec::kProject:
      break;
  }
  return InvalidArgument("the method is unknown");
}

bool TakesOneRound(const v1::JobSpec& spec, int64_t features) {
  constexpr int64_t kSmallScatter = 4096;
  const v1::PcaOptions& pca = spec.pca();
  const v1::Missing missing = spec.input().missing();
  if (spec.has_update() || !spec.after().empty() || missing == v1::MISSING_MEAN ||
      (missing == v1::MISSING_DROP && (!IsPca(spec) || pca.no_center())))
    return false;
  if (spec.has_random_projection() || ManifoldMethod::Of(spec)) return true;
  if (spec.has_lda()) return spec.input().labels().empty();
  const v1::PcaOptions& linear = spec.has_svd() ? spec.svd() : pca;
  if (AsksForRandomized(linear)) return PassesOf(linear) == 1 && linear.has_components();
  return IsPca(spec) &&
         (pca.mode() == v1::MODE_REGULAR || IsFast(pca) || features <= kSmallScatter);
}

absl::StatusOr<v1::Model> Train(const v1::JobSpec& spec, const ParentModels& parent_models,
                                Cluster& cluster) {
  Trainer train = [&](Cluster& rows) { return RunMethod(spec, rows); };
  PriorStatistics earlier;
  if (!parent_models.parents.empty()) {
    LinearMethod method{spec.has_svd() ? spec.svd() : spec.pca(), spec.has_svd(), spec.seed()};
    if (method.is_svd) method.options.set_no_center(true);
    ASSIGN_OR_RETURN(earlier, LoadPriorStatistics(parent_models.parents, method,
                                                  cluster.shape().server_memory_bytes));
    train = [&earlier, method](Cluster& rows) { return UpdateLinear(method, earlier, rows); };
  }
  const std::optional<Base>& base = parent_models.base;
  if (base) train = [&, own = train](Cluster& rows) { return TrainAfter(*base, own, rows); };
  ASSIGN_OR_RETURN(v1::Model model,
                   TrainWithPolicy(spec.input().missing(), train, earlier.means, cluster));
  if (base && base->means && !model.has_means()) *model.mutable_means() = *base->means;
  return model;
}

}  // namespace lowrank
