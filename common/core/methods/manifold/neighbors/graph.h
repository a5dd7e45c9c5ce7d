// The neighbour graph that the manifold methods share, and the weights of its edges.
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
  // Set if the search was approximate: the fraction of a sample's true neighbours that it found.
  std::optional<double> recall = {};
};

// For each point, the `count` nearest others. It is never its own neighbour, though its copy is.
absl::StatusOr<FoundNeighbors> FindNeighbors(const Points& points, int64_t count,
                                             const ExecutionContext& context);

// An edge from each point to each of its neighbours, with the matching one of `values`.
Graph Directed(const Neighbors& neighbors, const Matrix& values);

// The same, with the weights that `weigh` makes of each point's distances.
absl::StatusOr<Graph> WeightedGraph(const Neighbors& neighbors,
                                    const std::function<Vector(const Vector&)>& weigh,
                                    const ExecutionContext& context);

// Symmetrises a graph with combine(a_ij, a_ji). A missing edge counts as 0.
Graph Symmetric(const Graph& directed, double (*combine)(double, double));

struct ConnectedComponents {
  int32_t count = 0;
  std::vector<int32_t> labels;
};
// Ignores the direction of the edges.
ConnectedComponents FindConnectedComponents(const Graph& graph);

// Approximate search among many dense points, which must be in random order. k-means divides them
// into cells, and each point searches its nearest cells until the recall on a sample is high
// enough. Gives each point's `count` nearest, itself among them, with exact distances.
absl::StatusOr<FoundNeighbors> SearchCells(const Points& points, int64_t count,
                                           const ExecutionContext& context);

// t-SNE's p(j|i), for increasing distances: a Gaussian of that perplexity, as far as ties allow.
Vector GaussianAffinities(const Vector& distances, double perplexity);

// UMAP's weights: 1 up to the distance ρ, and then decaying so that they sum to log₂(count + 1).
Vector UmapAffinities(const Vector& distances, double rho);

// The neighbour whose position is nearest to those of the others, by these weights. Unlike their
// mean, it never lies between two clusters.
int32_t Medoid(const Eigen::Ref<const Eigen::RowVectorXi>& neighbors, const Vector& weights,
               const Matrix& positions);

}  // namespace lowrank
