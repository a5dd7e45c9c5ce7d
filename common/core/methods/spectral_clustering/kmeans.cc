#include "common/core/methods/spectral_clustering/kmeans.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "common/base/text.h"
#include "common/core/distance/landmarks.h"
#include "common/core/distance/tall_matrix.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/random/draws.h"
#include "common/core/summaries/row_sample.h"

namespace lowrank {
namespace {

// Draws an index with probability proportional to `chances`, of which at least one is positive.
int64_t DrawIndex(const Vector& chances, Draws& draws) {
  double left = draws.Uniform() * chances.sum();
  int64_t last = 0;
  for (int64_t i = 0; i < chances.size() && left >= 0; ++i) {
    if (chances[i] > 0) last = i;
    left -= chances[i];
  }
  return last;
}

// Greedy k-means++: each centroid is the best of 2 + ln(clusters) draws by weight × distance².
Matrix SeedCentroids(const Centroids& points, const Vector& weights, int64_t clusters,
                     Draws& draws) {
  std::vector<int64_t> chosen;
  std::vector<int64_t> trials(2 + static_cast<size_t>(std::log(clusters)));
  Vector costs = Vector::Constant(weights.size(), HUGE_VAL);
  TallMatrix squares;
  while (std::ssize(chosen) < clusters && costs.sum() > 0) {
    for (int64_t& trial : trials) trial = DrawIndex(chosen.empty() ? weights : costs, draws);
    points.SquaredDistances(points.points()(trials, Eigen::indexing::all), squares);
    Matrix after = squares.matrix() * weights.asDiagonal();
    for (auto row : after.rowwise()) row = row.cwiseMin(costs);
    Eigen::Index best = 0;
    after.rowwise().sum().minCoeff(&best);
    chosen.push_back(trials[best]);
    costs = after.row(best);
  }
  return points.points()(chosen, Eigen::indexing::all);
}

// Returns the objective.
double RunLloyd(const Matrix& points, const Vector& weights, const SimdKernels& simd,
                Matrix& centroids) {
  constexpr int kMaxSteps = 100;
  double objective = HUGE_VAL;
  for (int step = 0; step < kMaxSteps; ++step) {
    Matrix offsets = Matrix::Zero(centroids.rows(), centroids.cols());
    Vector masses = Vector::Zero(centroids.rows());
    const double before = std::exchange(objective, 0);
    int64_t i = 0;
    for (const auto [index, squared_distance] : Centroids(centroids, simd).NearestTo(points)) {
      masses[index] += weights[i];
      offsets.row(index) += weights[i] * (points.row(i) - centroids.row(index));
      objective += weights[i++] * squared_distance;
    }
    if (objective >= before) break;
    centroids += ReciprocalsOrZero(masses).asDiagonal() * offsets;
  }
  return objective;
}

// k-means of a few weighted points, in memory: the best of several runs of Lloyd's iteration from
// greedy k-means++. It gives fewer than `clusters` centroids only if fewer points differ.
absl::StatusOr<Matrix> WeightedKMeans(const Matrix& points, const Vector& weights, int64_t clusters,
                                      int64_t runs, uint64_t seed,
                                      const ExecutionContext& context) {
  const Centroids candidates(points, context.simd());
  std::vector<Matrix> centroids(runs);
  std::vector<double> objectives(runs);
  RETURN_IF_ERROR(context.ParallelFor("running k-means", runs, 1, [&](int64_t run, int64_t) {
    Draws draws(seed, Purpose::kCentroids, run);
    centroids[run] = SeedCentroids(candidates, weights, clusters, draws);
    objectives[run] = RunLloyd(points, weights, context.simd(), centroids[run]);
  }));
  return std::move(centroids[std::ranges::min_element(objectives) - objectives.begin()]);
}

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
  Cells cells{{centroids(order, Eigen::indexing::all), {}, objective},
              centroids(order, Eigen::indexing::all)};
  for (int64_t i = 0; i < std::ssize(order); ++i) {
    cells.clustering.sizes.push_back(sizes[order[i]]);
    cells.means.row(i) += offsets.row(order[i]) / static_cast<double>(sizes[order[i]]);
  }
  return cells;
}

// k-means|| seeding, with few rounds and many candidates, since rounds cost far more. The server
// then clusters the weighted means of the candidates' cells, which stand in for the rows.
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
  // Many clusters cost more to find, and their runs differ less.
  const int64_t runs = std::clamp<int64_t>(1000 / clusters, 1, 50);
  return WeightedKMeans(cells.means, weights, clusters, runs, seed, cluster.context());
}

}  // namespace

absl::Status CheckClusterCount(int64_t clusters, int64_t rows) {
  if (clusters <= rows) return absl::OkStatus();
  return InvalidArgument("{} are more than the data's {}; give fewer `clusters`",
                         Counted(clusters, "cluster"), Counted(rows, "row"));
}

absl::StatusOr<Clustering> KMeans(int64_t clusters, uint64_t seed, Cluster& cluster) {
  constexpr int kMaxRounds = 100;
  constexpr double kMinGain = 1e-5;  // The relative gain that is worth another round.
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

absl::StatusOr<Clustering> KMeansOfSample(const Matrix& sample, int64_t clusters, uint64_t seed,
                                          Cluster& cluster) {
  const int64_t runs = std::clamp<int64_t>(400 / clusters, 1, 20);
  ASSIGN_OR_RETURN(const Matrix centroids, WeightedKMeans(sample, Vector::Ones(sample.rows()),
                                                          clusters, runs, seed, cluster.context()));
  ASSIGN_OR_RETURN(Cells cells, MeasureCells(centroids, cluster));
  return std::move(cells.clustering);
}

v1::Stage NearestCentroidStage(const Matrix& centroids) {
  v1::Stage stage;
  *stage.mutable_centroid()->mutable_centroids() = EncodeMatrix(centroids);
  return stage;
}

}  // namespace lowrank
