// The manifold methods, on points that are all in memory. Each is repeatable whatever the threads.
#pragma once

#include <string>
#include <vector>

#include "common/core/methods/manifold/neighbors/graph.h"
#include "lowrank/v1/manifold.pb.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

struct LayoutTask {
  const Points& points;
  // With every default that the method needs filled in, and fitting the number of points.
  v1::ManifoldOptions options;
  uint64_t seed = 0;
  FoundNeighbors nearest = {{0, 0}};  // Of each point, if the method takes any.
  // The points' first principal scores: as many as the components, or as there are.
  std::function<absl::StatusOr<Matrix>()> principal_scores = nullptr;
  bool init_is_given = false;  // Then another start than that is worth a warning.
  int64_t memory_bytes = 0;
  ExecutionContext context = {};
};

struct FittedLayout {
  Matrix positions;             // m × k. A column's sign is free.
  v1::ManifoldStage rule = {};  // With only its neighbours and its rule.
  v1::ManifoldInfo info = {};   // With only what the fit found.
  // Isomap's k eigenvalues, and the sum of them all.
  Vector values = {};
  double trace = 0;
  bool converged = true;
  std::vector<Diagnostic> warnings = {};
};

// Where t-SNE and UMAP begin, with a deviation of 1 in the first column. `affinities` are
// symmetric. Records the start that was taken, and warns if that is not the one that was asked for.
absl::StatusOr<Matrix> StartingPositions(const LayoutTask& task, const Graph& affinities,
                                         FittedLayout& fit);

}  // namespace lowrank
