// The neighbour search that every manifold method shares, and the graphs that it gives.
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include <Eigen/SparseCore>

#include "common/core/context/execution_context.h"
#include "common/core/methods/manifold/neighbors/points.h"

namespace lowrank {

// A stored 0 is an edge too.
using Graph = Eigen::SparseMatrix<double, Eigen::RowMajor, int32_t>;

struct FoundNeighbors : Neighbors {
  // Set if the search was approximate: the share of a sample's true neighbours that it found.
  std::optional<double> recall = {};
};

// For each point, the `count` nearest others. It is never its own neighbour, though its copy is.
absl::StatusOr<FoundNeighbors> FindNeighbors(const Points& points, int64_t count,
                                             const ExecutionContext& context);

// An edge from each point to each of its neighbours, with the matching one of `values`.
Graph Directed(const Neighbors& neighbors, const Matrix& values);

// The same, with the weights that `weigh` makes of each point's distances.
absl::StatusOr<Graph> Weighed(const Neighbors& neighbors,
                              const std::function<Vector(const Vector&)>& weigh,
                              const ExecutionContext& context);

// Has each edge in both directions, with combine(there, back). A missing direction counts as 0.
Graph Symmetric(const Graph& directed, double (*combine)(double, double));

struct Pieces {
  int32_t count = 0;
  std::vector<int32_t> of_point;
};
// The connected ones, whichever way the edges point.
Pieces PiecesOf(const Graph& graph);

}  // namespace lowrank
