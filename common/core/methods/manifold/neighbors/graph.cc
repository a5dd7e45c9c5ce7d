#include "common/core/methods/manifold/neighbors/graph.h"

#include <algorithm>
#include <numeric>

namespace lowrank {
namespace {

// `found` has one more for each point from `first` on, which is the point itself unless it has many
// copies.
void CopyOthers(const Neighbors& found, int64_t first, Neighbors& all) {
  for (int64_t i = 0; i < found.points.rows(); ++i) {
    for (int64_t from = 0, to = 0; to < all.points.cols(); ++from) {
      if (found.points(i, from) == first + i) continue;
      all.points(first + i, to) = found.points(i, from);
      all.distances(first + i, to++) = found.distances(i, from);
    }
  }
}

}  // namespace

absl::StatusOr<FoundNeighbors> FindNeighbors(const Points& points, int64_t count,
                                             const ExecutionContext& context) {
  constexpr int64_t kMaxScanned = 20'000;
  FoundNeighbors all{{points.size(), count}};
  if (points.size() > kMaxScanned && !points.has_tree() && !points.view().sparse()) {
    ASSIGN_OR_RETURN(const FoundNeighbors found, SearchCells(points, count + 1, context));
    CopyOthers(found, 0, all);
    all.recall = found.recall;
    return all;
  }
  RETURN_IF_ERROR(context.ParallelFor(
      "finding neighbours", points.size(), Points::kBlockRows, [&](int64_t begin, int64_t end) {
        CopyOthers(points.Nearest(points.Part(begin, end), count + 1), begin, all);
      }));
  return all;
}

Graph Directed(const Neighbors& neighbors, const Matrix& values) {
  const int64_t m = values.rows(), count = values.cols();
  Graph graph(m, m);
  graph.reserve(values.size());
  std::vector<std::pair<int32_t, double>> edges(count);
  for (int64_t i = 0; i < m; ++i) {
    for (int64_t j = 0; j < count; ++j) edges[j] = {neighbors.points(i, j), values(i, j)};
    std::sort(edges.begin(), edges.end());
    graph.startVec(i);
    for (const auto& [point, value] : edges) graph.insertBack(i, point) = value;
  }
  graph.finalize();
  return graph;
}

absl::StatusOr<Graph> WeightedGraph(const Neighbors& neighbors,
                                    const std::function<Vector(const Vector&)>& weigh,
                                    const ExecutionContext& context) {
  Matrix weights(neighbors.distances.rows(), neighbors.distances.cols());
  RETURN_IF_ERROR(context.ParallelFor("weighing neighbours", weights.rows(), Points::kBlockRows,
                                      [&](int64_t begin, int64_t end) {
                                        for (int64_t i = begin; i < end; ++i)
                                          weights.row(i) = weigh(neighbors.distances.row(i));
                                      }));
  return Directed(neighbors, weights);
}

Graph Symmetric(const Graph& directed, double (*combine)(double, double)) {
  return directed.binaryExpr(Graph(directed.transpose()),
                             [=](double there, double back) { return combine(there, back); });
}

ConnectedComponents FindConnectedComponents(const Graph& graph) {
  std::vector<int32_t> parents(graph.rows());
  std::iota(parents.begin(), parents.end(), 0);
  const auto root = [&](int32_t point) {
    while (parents[point] != point) point = parents[point] = parents[parents[point]];
    return point;
  };
  for (int32_t i = 0; i < graph.rows(); ++i) {
    for (Graph::InnerIterator edge(graph, i); edge; ++edge) {
      const int32_t one = root(i), other = root(edge.index());
      parents[std::max(one, other)] = std::min(one, other);
    }
  }
  ConnectedComponents components;
  for (int32_t i = 0; i < graph.rows(); ++i)
    components.labels.push_back(root(i) == i ? components.count++ : components.labels[root(i)]);
  return components;
}

}  // namespace lowrank
