// What the manifold methods implement: fitting a layout to points that are all in memory, and
// placing new rows in it. Results do not depend on the number of threads.
#pragma once

#include <memory>
#include <vector>

#include "common/core/methods/manifold/neighbors/graph.h"
#include "common/core/methods/manifold/neighbors/points.h"
#include "lowrank/v1/manifold.pb.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

struct LayoutTask {
  const Points& points;
  // With defaults filled in, and adapted to the number of points.
  v1::ManifoldOptions options;
  uint64_t seed = 0;
  FoundNeighbors nearest = {{0, 0}};  // Of each point, if the method takes any.
  // The points' first principal scores: as many as the components, or as there are.
  std::function<absl::StatusOr<Matrix>()> principal_scores = nullptr;
  bool init_is_given = false;  // If so, falling back to another initialisation gives a warning.
  // For what only the fit can foresee: the most that it may take, and how it reserves that.
  int64_t memory_bytes = 0;
  std::function<absl::Status(double bytes)> reserve_memory = nullptr;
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

// The initial layout of t-SNE and UMAP, with a deviation of 1 in the first column. `affinities` are
// symmetric. Records the initialisation in `fit`, and warns if it is not the requested one.
absl::StatusOr<Matrix> InitialPositions(const LayoutTask& task, const Graph& affinities,
                                        FittedLayout& fit);

// What a manifold method has fitted.
struct Layout {
  Points points;
  Matrix positions;   // A row for each point.
  int64_t neighbors;  // From 1 to the number of points.
};

// A method's out-of-sample extension. Each row's position depends on that row alone. Immutable,
// apart from caches. The layout outlives it.
class Placement {
 public:
  virtual ~Placement() = default;

  virtual int64_t lazy_bytes() const { return 0; }
  virtual Matrix Place(const ScaledRows& rows) const = 0;
};

// Minimises t-SNE's cost for one more row, with the layout fixed (Poličar, Stražar and Zupan,
// 2019). The layout has at most kMaxTsneComponents columns.
std::unique_ptr<Placement> MakeTsnePlacement(const Layout& layout, double perplexity);

std::unique_ptr<Placement> MakeBarycentricPlacement(const Layout& layout);

std::unique_ptr<Placement> MakeStressPlacement(const Layout& layout);

// The length of the shortest path from `source` to each point, or infinity. `graph` is sparse,
// square and float64, and holds the edges' lengths.
Vector ShortestPaths(const BatchView& graph, int64_t source);

// The layout's columns are the principal axes of the paths in `graph`, which is connected. Each
// point's paths are found when a row first needs them, so a stored model holds no m × m matrix.
std::unique_ptr<Placement> MakeGeodesicPlacement(const Layout& layout, Batch graph,
                                                 const Vector& mean_squares);

}  // namespace lowrank
