// Distributed k-means: the summary of one step, the iteration, and the stage that assigns clusters.
#pragma once

#include <vector>

#include "common/core/engine/cluster.h"
#include "common/core/engine/stage.h"
#include "common/core/engine/summary.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {

// Sums over the rows that are nearest to each of c centroids: what one step of k-means needs.
class ClusterSums final : public Summary {
 public:
  struct Values {
    std::vector<int64_t> sizes;  // c
    Matrix offsets;              // c × k: Σ(x − centroid)
    double objective = 0;        // Σ‖x − centroid‖²
  };

  explicit ClusterSums(Values values) : values_(std::move(values)) {}

  static absl::StatusOr<ClusterSums> FromProto(const v1::ClusterSummary& proto);

  int64_t count() const override;
  absl::Status Merge(const Summary& other) override;
  v1::Summary ToProto() const override;

  const Values& values() const { return values_; }

 private:
  Values values_;
};

SummaryDef ClusterSumsDef();

// The result of k-means. The sizes and the objective were measured for exactly these centroids.
struct Clustering {
  Matrix centroids;  // Largest cluster first. None is empty.
  std::vector<int64_t> sizes;
  double objective = 0;
  bool converged = true;
};

absl::Status CheckClusterCount(int64_t clusters, int64_t rows);

// k-means|| seeding (Bahmani and others), and then Lloyd's iteration, all as rounds.
absl::StatusOr<Clustering> KMeans(int64_t clusters, uint64_t seed, Cluster& cluster);

// k-means of a uniform sample of the cluster's rows, in memory, and one round to measure the
// result.
absl::StatusOr<Clustering> KMeansOfSample(const Matrix& sample, int64_t clusters, uint64_t seed,
                                          Cluster& cluster);

v1::Stage NearestCentroidStage(const Matrix& centroids);

MadeStage MakeCentroidStage(const v1::Stage& encoded, const ExecutionContext& context);

}  // namespace lowrank
