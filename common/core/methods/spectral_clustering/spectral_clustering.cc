#include "common/core/methods/spectral_clustering/spectral_clustering.h"

#include "common/base/text.h"
#include "common/core/engine/staged_cluster.h"
#include "common/core/methods/kernel_pca/kernel_options.h"
#include "common/core/methods/kernel_pca/kernel_pca.h"
#include "common/core/methods/spectral_clustering/kmeans.h"
#include "common/core/summaries/survey.h"

namespace lowrank {
namespace {

int64_t ClustersOf(const v1::SpectralClusteringOptions& options) {
  return options.has_clusters() ? options.clusters() : 8;
}

v1::KernelPcaOptions ScoringOf(const v1::SpectralClusteringOptions& options) {
  v1::KernelPcaOptions scoring = options.kernel_pca();
  if (scoring.size_case() == v1::KernelPcaOptions::SIZE_NOT_SET)
    scoring.set_components(ClustersOf(options));
  return scoring;
}

absl::Status CheckClusterCount(int64_t clusters, int64_t rows) {
  if (clusters <= rows) return absl::OkStatus();
  return InvalidArgument("{} are more than the data's {}; give fewer `clusters`",
                         Counted(clusters, "cluster"), Counted(rows, "row"));
}

}  // namespace

absl::Status ValidateSpectralClusteringOptions(const v1::SpectralClusteringOptions& options) {
  constexpr int64_t kMaxClusters = 10'000;
  if (ClustersOf(options) < 1 || ClustersOf(options) > kMaxClusters) {
    return InvalidArgument("`clusters` is {}; it must be from 1 to {}", ClustersOf(options),
                           kMaxClusters);
  }
  return ValidateKernelPcaOptions(ScoringOf(options));
}

absl::StatusOr<v1::Model> TrainSpectralClustering(const v1::SpectralClusteringOptions& options,
                                                  uint64_t seed, Cluster& cluster) {
  const int64_t clusters = ClustersOf(options);
  ASSIGN_OR_RETURN(const CrossMoments survey, Survey(cluster));
  RETURN_IF_ERROR(CheckClusterCount(clusters, survey.count()));
  ASSIGN_OR_RETURN(v1::Model model, TrainKernelPca(ScoringOf(options), survey, seed, cluster));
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
  info.set_method("spectral-clustering");
  info.set_converged(found.converged);
  v1::ClusteringInfo& about = *info.mutable_clustering();
  about.set_n_clusters(found.centroids.rows());
  about.set_objective(found.objective);
  about.mutable_sizes()->Add(found.sizes.begin(), found.sizes.end());
  return model;
}

}  // namespace lowrank
