#include "common/core/methods/spectral_clustering/weighted_kmeans.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "common/core/distance/centroids.h"
#include "common/core/random/draws.h"

namespace lowrank {
namespace {

// An index, in proportion to its chance. Some chance is above 0.
int64_t DrawIndex(const Vector& chances, Draws& draws) {
  double left = draws.Uniform() * chances.sum();
  int64_t last = 0;
  for (int64_t i = 0; i < chances.size() && left >= 0; ++i) {
    if (chances[i] > 0) last = i;
    left -= chances[i];
  }
  return last;
}

// Each new centroid is the best of a few that are drawn by weight times squared distance.
Matrix SeedCentroids(const Centroids& points, const Vector& weights, int64_t clusters,
                     Draws& draws) {
  std::vector<int64_t> chosen;
  std::vector<int64_t> trials(2 + static_cast<size_t>(std::log(clusters)));
  Vector costs = Vector::Constant(weights.size(), HUGE_VAL);
  TallMatrix squares;
  while (std::ssize(chosen) < clusters && costs.sum() > 0) {
    for (int64_t& trial : trials) trial = DrawIndex(chosen.empty() ? weights : costs, draws);
    points.SquaredDistances(points.points()(trials, Eigen::all), squares);
    Matrix after = squares.matrix() * weights.asDiagonal();
    for (auto row : after.rowwise()) row = row.cwiseMin(costs);
    Eigen::Index best = 0;
    after.rowwise().sum().minCoeff(&best);
    chosen.push_back(trials[best]);
    costs = after.row(best);
  }
  return points.points()(chosen, Eigen::all);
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

}  // namespace

Matrix WeightedKMeans(const Matrix& points, const Vector& weights, int64_t clusters, uint64_t seed,
                      const SimdKernels& simd) {
  // Many clusters cost more to find, and their runs differ less.
  const int64_t runs = std::clamp<int64_t>(1000 / clusters, 1, 50);
  const Centroids candidates(points, simd);
  Matrix best;
  double least = HUGE_VAL;
  for (int64_t run = 0; run < runs; ++run) {
    Draws draws(seed, Purpose::kCentroids, run);
    Matrix centroids = SeedCentroids(candidates, weights, clusters, draws);
    const double objective = RunLloyd(points, weights, simd, centroids);
    if (run > 0 && objective >= least) continue;
    least = objective;
    best = std::move(centroids);
  }
  return best;
}

}  // namespace lowrank
