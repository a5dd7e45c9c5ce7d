#include "common/core/methods/spectral_clustering/kmeans.h"

#include <algorithm>
#include <numeric>

#include "common/core/distance/tall_matrix.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/spectral_clustering/cluster_sums.h"
#include "common/core/methods/spectral_clustering/weighted_kmeans.h"
#include "common/core/summaries/row_sampler.h"

namespace lowrank {
namespace {

// One round: the rows that are nearest to each centroid, and their means.
struct Cells {
  Clustering clustering;
  Matrix means;
};

absl::StatusOr<Cells> MeasureCells(const Matrix& centroids, Cluster& cluster) {
  v1::Pass pass;
  *pass.mutable_clusters()->mutable_centroids() = EncodeMatrix(centroids);
  ASSIGN_OR_RETURN(const ClusterSums summary, cluster.Run<ClusterSums>(std::move(pass)));
  const auto& [sizes, offsets, objective] = summary.values();

  std::vector<int64_t> order(sizes.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&sizes = sizes](int64_t a, int64_t b) { return sizes[a] > sizes[b]; });
  order.resize(order.size() - std::count(sizes.begin(), sizes.end(), 0));
  Cells cells{{centroids(order, Eigen::all), {}, objective}, centroids(order, Eigen::all)};
  for (int64_t i = 0; i < std::ssize(order); ++i) {
    cells.clustering.sizes.push_back(sizes[order[i]]);
    cells.means.row(i) += offsets.row(order[i]) / static_cast<double>(sizes[order[i]]);
  }
  return cells;
}

// Rounds cost far more than candidates do, so there are few of those and many of these. The server
// clusters the means of the candidates' cells, which stand in for the rows.
absl::StatusOr<Matrix> SeedInParallel(int64_t clusters, uint64_t seed, Cluster& cluster) {
  constexpr int kRoundsByDistance = 2;
  const int64_t batch = std::max<int64_t>(2 * clusters, 256);
  RowSampler sampler(cluster, seed, false);
  ASSIGN_OR_RETURN(const Batch first, sampler.Draw(batch));
  Matrix candidates = MatrixOf(first.view());
  for (int round = 0; round < kRoundsByDistance; ++round) {
    v1::Stage distance = NearestCentroidStage(candidates);
    distance.mutable_centroid()->set_distance(true);
    ASSIGN_OR_RETURN(const Batch more, sampler.Draw(batch, {distance}));
    if (more.rows() == 0) break;
    candidates.conservativeResize(candidates.rows() + more.rows(), Eigen::NoChange);
    candidates.bottomRows(more.rows()) = MatrixOf(more.view());
  }
  ASSIGN_OR_RETURN(const Cells cells, MeasureCells(candidates, cluster));
  const std::vector<int64_t>& sizes = cells.clustering.sizes;
  Vector weights(sizes.size());
  std::copy(sizes.begin(), sizes.end(), weights.begin());
  return WeightedKMeans(cells.means, weights, clusters, seed, cluster.context().simd());
}

}  // namespace

absl::StatusOr<Clustering> KMeans(int64_t clusters, uint64_t seed, Cluster& cluster) {
  constexpr int kMaxRounds = 100;
  constexpr double kMinGain = 1e-5;
  ASSIGN_OR_RETURN(Matrix centroids, SeedInParallel(clusters, seed, cluster));
  for (int round = 1; true; ++round) {
    ASSIGN_OR_RETURN(Cells cells, MeasureCells(centroids, cluster));
    Clustering& now = cells.clustering;
    double gain = 0;  // What moving the centroids to their means would take off the objective.
    for (int64_t i = 0; i < cells.means.rows(); ++i) {
      gain += static_cast<double>(now.sizes[i]) *
              (cells.means.row(i) - now.centroids.row(i)).squaredNorm();
    }
    now.converged = gain <= kMinGain * now.objective || cells.means == now.centroids;
    if (now.converged || round == kMaxRounds) return std::move(now);
    centroids = std::move(cells.means);
  }
}

v1::Stage NearestCentroidStage(const Matrix& centroids) {
  v1::Stage stage;
  *stage.mutable_centroid()->mutable_centroids() = EncodeMatrix(centroids);
  return stage;
}

}  // namespace lowrank
