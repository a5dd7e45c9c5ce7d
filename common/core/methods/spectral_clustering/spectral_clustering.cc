// Spectral clustering: k-means of the rows' coordinates in a landmark graph, or of their scores in
// kernel PCA.
#include <optional>

#include "common/base/text.h"
#include "common/core/engine/staged_cluster.h"
#include "common/core/methods/kernel_pca/kernel_pca.h"
#include "common/core/methods/spectral_clustering/graph_sums.h"
#include "common/core/methods/spectral_clustering/kmeans.h"
#include "common/core/methods/spectral_clustering/landmark_graph.h"
#include "common/core/spec/enum_name.h"
#include "common/core/spec/method.h"
#include "common/core/spec/options.h"
#include "common/core/summaries/cross_moments.h"

namespace lowrank {
namespace {

v1::KernelPcaOptions ScoringOf(const v1::SpectralClusteringOptions& options) {
  v1::KernelPcaOptions scoring = options.kernel_pca();
  if (scoring.size_case() == v1::KernelPcaOptions::SIZE_NOT_SET)
    scoring.set_components(WithDefaults(options).clusters());
  return scoring;
}

// A reference to the first option that was given and that only kernel PCA uses.
std::optional<Diagnostic> FirstKernelOption(v1::KernelPcaOptions options) {
  options.clear_landmarks();
  options.clear_standardize();
  for (const OptionField& each : OptionFieldsOf(options, "spectral-clustering")) {
    if (v1::KernelPcaOptions::GetReflection()->HasField(options, each.field))
      return Diagnose("`{}={}`", each.option.name(), each.option.negated() ? "false" : "");
  }
  return std::nullopt;
}

v1::Affinity AffinityOf(const v1::SpectralClusteringOptions& options) {
  if (options.affinity() != v1::AFFINITY_UNSPECIFIED) return options.affinity();
  return FirstKernelOption(options.kernel_pca()) ? v1::AFFINITY_KERNEL : v1::AFFINITY_NEIGHBORS;
}

absl::Status ValidateSpectralClustering(const v1::JobSpec& spec) {
  const v1::SpectralClusteringOptions& options = spec.spectral_clustering();
  const std::optional<Diagnostic> kernel_option = FirstKernelOption(options.kernel_pca());
  if (AffinityOf(options) == v1::AFFINITY_KERNEL) {
    if (!options.has_neighbors()) return ValidateKernelPcaOptions(ScoringOf(options));
    if (options.affinity() == v1::AFFINITY_KERNEL)
      return InvalidArgument("`affinity=kernel` does not use `neighbors`; leave it out");
    return InvalidArgument(
        "{} is for `affinity=kernel`, and `neighbors` for `affinity=neighbors`; leave one out",
        *kernel_option);
  }
  if (kernel_option) {
    return InvalidArgument(
        "`affinity=neighbors` does not use {}; leave it out, or give `affinity=kernel`",
        *kernel_option);
  }
  const int64_t clusters = WithDefaults(options).clusters();
  if (const int64_t landmarks = MaxLandmarks(ScoringOf(options)); landmarks < clusters) {
    return InvalidArgument(
        "{} need at least as many landmarks, and there are {}; raise `landmarks`, or lower "
        "`clusters`",
        Counted(clusters, "cluster"), landmarks);
  }
  return absl::OkStatus();
}

absl::StatusOr<ClusteredScores> ClusterKernelScores(const v1::SpectralClusteringOptions& options,
                                                    uint64_t seed, Cluster& cluster) {
  const int64_t clusters = WithDefaults(options).clusters();
  ASSIGN_OR_RETURN(const CrossMoments column_stats, RunColumnStats(cluster));
  RETURN_IF_ERROR(CheckClusterCount(clusters, column_stats.count()));
  ASSIGN_OR_RETURN(v1::Model model,
                   TrainKernelPca(ScoringOf(options), column_stats, seed, cluster));
  StagedCluster scores(cluster, model.stages(), model.info().n_components());
  // Another seed, or the candidates would be the rows that won as landmarks.
  ASSIGN_OR_RETURN(Clustering clustering, KMeans(clusters, ~seed, scores));
  return ClusteredScores{std::move(model), std::move(clustering)};
}

// A kernel that is too narrow, or a few far rows, leave the other clusters almost empty.
void WarnOfDominantCluster(const v1::SpectralClusteringOptions& options, const v1::ModelInfo& info,
                           Cluster& cluster) {
  constexpr double kMaxShare = 0.9;
  const auto& sizes = info.clustering().sizes();
  if (sizes.size() < 2 ||
      static_cast<double>(sizes[0]) <= kMaxShare * static_cast<double>(info.n_samples()))
    return;
  const Diagnostic cause = Diagnose("one cluster holds {} of the {}", Grouped(sizes[0]),
                                    Counted(info.n_samples(), "row"));
  if (AffinityOf(options) == v1::AFFINITY_NEIGHBORS) {
    cluster.Warn(
        "{}; give more `clusters` to divide it, or more `neighbors` to absorb small groups", cause);
  } else if (info.kernel().has_gamma() && !info.kernel().has_degree() &&
             !options.kernel_pca().median_gamma()) {
    cluster.Warn(
        "{}; give `affinity=neighbors` in place of the kernel's options, or give `gamma=median`",
        cause);
  } else {
    cluster.Warn("{}; give `affinity=neighbors` in place of the kernel's options", cause);
  }
}

absl::StatusOr<v1::Model> TrainSpectralClustering(const v1::JobSpec& spec, Cluster& cluster) {
  const v1::SpectralClusteringOptions& options = spec.spectral_clustering();
  const int64_t clusters = WithDefaults(options).clusters();
  const v1::Affinity affinity = AffinityOf(options);
  ASSIGN_OR_RETURN(
      ClusteredScores fit,
      affinity == v1::AFFINITY_KERNEL
          ? ClusterKernelScores(options, spec.seed(), cluster)
          : ClusterLandmarkGraph(options, MaxLandmarks(ScoringOf(options)), spec.seed(), cluster));
  const Clustering& found = fit.clustering;
  if (!found.converged) cluster.Warn("k-means has not converged within its limit of rounds");
  if (found.centroids.rows() < clusters) {
    cluster.Warn("the scores fill only {} of the {}, so the others were left out",
                 found.centroids.rows(), Counted(clusters, "cluster"));
  }

  *fit.model.add_stages() = NearestCentroidStage(found.centroids);

  v1::ModelInfo& info = *fit.model.mutable_info();
  info.set_converged(found.converged);
  v1::ClusteringInfo& about = *info.mutable_clustering();
  about.set_affinity(OptionName(affinity));
  about.set_n_clusters(found.centroids.rows());
  about.set_objective(found.objective);
  about.mutable_sizes()->Add(found.sizes.begin(), found.sizes.end());
  WarnOfDominantCluster(options, info, cluster);
  return std::move(fit.model);
}

}  // namespace

MethodDef SpectralClusteringMethod() {
  return {.id = v1::JobSpec::kSpectralClustering,
          .validate = ValidateSpectralClustering,
          .train = TrainSpectralClustering,
          .stages = {{v1::Stage::kCentroid, MakeCentroidStage},
                     {v1::Stage::kLandmarkGraph, MakeLandmarkGraphStage}},
          .summaries = {ClusterSumsDef(), GraphSumsDef()}};
}

}  // namespace lowrank
