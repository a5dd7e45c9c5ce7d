
#include "common/base/text.h"
#include "common/core/engine/staged_cluster.h"
#include "common/core/methods/kernel_pca/kernel_pca.h"
#include "common/core/methods/spectral_clustering/kmeans.h"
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

absl::Status CheckClusterCount(int64_t clusters, int64_t rows) {
  if (clusters <= rows) return absl::OkStatus();
  return InvalidArgument("{} are more than the data's {}; give fewer `clusters`",
                         Counted(clusters, "cluster"), Counted(rows, "row"));
}

// Kernel PCA, and then k-means on its scores.
absl::StatusOr<v1::Model> TrainSpectralClustering(const v1::JobSpec& spec, Cluster& cluster) {
  const v1::SpectralClusteringOptions& options = spec.spectral_clustering();
  const uint64_t seed = spec.seed();
  const int64_t clusters = WithDefaults(options).clusters();
  ASSIGN_OR_RETURN(const CrossMoments column_stats, RunColumnStats(cluster));
  RETURN_IF_ERROR(CheckClusterCount(clusters, column_stats.count()));
  ASSIGN_OR_RETURN(v1::Model model,
                   TrainKernelPca(ScoringOf(options), column_stats, seed, cluster));
  v1::ModelInfo& info = *model.mutable_info();

  StagedCluster scores(cluster, model.stages(), info.n_components());
  // Another seed, or the candidates would be the rows that won as landmarks.
  ASSIGN_OR_RETURN(const Clustering found, KMeans(clusters, ~seed, scores));
  if (!found.converged) cluster.Warn("k-means has not converged within its limit of rounds");
  if (found.centroids.rows() < clusters) {
    cluster.Warn("the scores fill only {} of the {}, so the others were left out",
                 found.centroids.rows(), Counted(clusters, "cluster"));
  }

  *model.add_stages() = NearestCentroidStage(found.centroids);

  info.set_converged(found.converged);
  v1::ClusteringInfo& about = *info.mutable_clustering();
  about.set_n_clusters(found.centroids.rows());
  about.set_objective(found.objective);
  about.mutable_sizes()->Add(found.sizes.begin(), found.sizes.end());
  return model;
}

}  // namespace

MethodDef SpectralClusteringMethod() {
  return {.id = v1::JobSpec::kSpectralClustering,
          .validate =
              [](const v1::JobSpec& spec) {
                return ValidateKernelPcaOptions(ScoringOf(spec.spectral_clustering()));
              },
          .train = TrainSpectralClustering,
          .stages = {{v1::Stage::kCentroid, MakeCentroidStage}},
          .summaries = {ClusterSumsDef()}};
}

}  // namespace lowrank
