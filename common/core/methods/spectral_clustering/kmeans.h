#pragma once

#include <vector>

#include "common/core/engine/cluster.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {

// The sizes and the objective were measured for these very centroids.
struct Clustering {
  Matrix centroids;  // Largest cluster first. None is empty.
  std::vector<int64_t> sizes;
  double objective = 0;
  bool converged = true;
};

// k-means|| seeding (Bahmani and others), and then Lloyd's iteration, all as rounds.
absl::StatusOr<Clustering> KMeans(int64_t clusters, uint64_t seed, Cluster& cluster);

v1::Stage NearestCentroidStage(const Matrix& centroids);

}  // namespace lowrank
