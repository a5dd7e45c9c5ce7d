// Landmark-based spectral clustering (Chen and Cai, 2011). Each of n rows is tied to its r nearest
// of m landmarks, which gives a sparse n × m matrix Z whose rows sum to 1. With D the sums of Z's
// columns, the rows' coordinates are the top left singular vectors of Z D^(−½).
#pragma once

#include <cstdint>

#include "common/core/engine/cluster.h"
#include "common/core/engine/stage.h"
#include "common/core/methods/manifold/neighbors/graph.h"
#include "common/core/methods/spectral_clustering/kmeans.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

struct GraphEmbedding {
  Matrix coordinates;  // m × k. Z times these gives the singular vectors.
  Vector values;     // The k largest eigenvalues of D^(−½) ZᵀZ D^(−½), which are at most 1.
  double trace = 0;  // The sum of them all.
  int64_t n_connected_components = 0;
};

// From `gram`, which is ZᵀZ. k is `count`, or the rank if that is lower. If there are more
// connected components than that, the smallest are joined to those whose landmarks are nearest.
absl::StatusOr<GraphEmbedding> EmbedGraph(const Graph& gram, const Points& landmarks, int64_t count,
                                          const ExecutionContext& context);

// A model that gives each row's coordinates, and the clusters of those.
struct ClusteredScores {
  v1::Model model;
  Clustering clustering;
};

// Three rounds: a sample, ZᵀZ, and the clusters' sizes.
absl::StatusOr<ClusteredScores> ClusterLandmarkGraph(const v1::SpectralClusteringOptions& options,
                                                     int64_t max_landmarks, uint64_t seed,
                                                     Cluster& cluster);

MadeStage MakeLandmarkGraphStage(const v1::Stage& encoded, const ExecutionContext& context);

}  // namespace lowrank
