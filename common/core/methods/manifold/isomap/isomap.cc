// Isomap (Tenenbaum, de Silva and Langford, 2000): classical scaling of shortest-path distances.
#include <algorithm>
#include <map>

#include <absl/synchronization/mutex.h>

#include "common/base/text.h"
#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/manifold/classical_scaling.h"
#include "common/core/methods/manifold/layout.h"
#include "common/core/methods/manifold/manifold.h"

namespace lowrank {
namespace {

// The shortest edge between each pair of connected components, as scikit-learn adds them.
absl::StatusOr<Graph> Bridges(const ConnectedComponents& components, const LayoutTask& task) {
  constexpr int32_t kMaxComponents = 500;
  if (components.count > kMaxComponents) {
    return InvalidArgument(
        "the graph of neighbours falls into {} pieces, too many to bridge; give more `neighbors`",
        Grouped(components.count));
  }
  using Bridge = std::tuple<double, int32_t, int32_t>;
  const int64_t m = task.points.size();
  absl::Mutex mutex;  // Guards `shortest`.
  std::map<std::pair<int32_t, int32_t>, Bridge> shortest;
  RETURN_IF_ERROR(task.context.ParallelFor(
      "bridging the graph", m, Points::kBlockRows, [&](int64_t begin, int64_t end) {
        const Matrix distances = task.points.Distances(task.points.Part(begin, end));
        for (auto i = static_cast<int32_t>(begin); i < end; ++i) {
          std::vector<Bridge> to_component(components.count, {INFINITY, 0, 0});
          for (int32_t j = 0; j < m; ++j) {
            Bridge& best = to_component[components.labels[j]];
            best = std::min(best, {distances(i - begin, j), i, j});
          }
          const absl::MutexLock lock(&mutex);
          for (int32_t component = 0; component < components.labels[i]; ++component) {
            Bridge& best =
                shortest.try_emplace({components.labels[i], component}, to_component[component])
                    .first->second;
            best = std::min(best, to_component[component]);
          }
        }
      }));
  std::vector<Eigen::Triplet<double, int32_t>> edges;
  edges.reserve(shortest.size());
  for (const auto& [ends, bridge] : shortest)
    edges.emplace_back(get<1>(bridge), get<2>(bridge), get<0>(bridge));
  Graph bridges(m, m);
  bridges.setFromTriplets(edges.begin(), edges.end());
  return bridges;
}

Batch ToRows(const Graph& graph) {
  Batch rows;
  rows.ResetSparse(DType::kFloat64, graph.rows(), graph.cols(), graph.nonZeros());
  std::copy_n(graph.outerIndexPtr(), graph.rows() + 1, rows.row_starts());
  std::copy_n(graph.innerIndexPtr(), graph.nonZeros(), rows.columns());
  std::copy_n(graph.valuePtr(), graph.nonZeros(), rows.values<double>());
  return rows;
}

// The squared lengths of the shortest paths between all points. Only those below the diagonal are
// kept.
class SquaredPaths {
 public:
  static absl::StatusOr<SquaredPaths> Of(const BatchView& graph, const ExecutionContext& context) {
    SquaredPaths paths(graph.rows, context);
    RETURN_IF_ERROR(context.ParallelFor("finding shortest paths", graph.rows, 16,
                                        [&](int64_t begin, int64_t end) {
                                          for (int64_t i = begin; i < end; ++i)
                                            paths.below_.row(0).segment(i * (i - 1) / 2, i) =
                                                ShortestPaths(graph, i).head(i).cwiseAbs2();
                                        }));
    return paths;
  }

  Vector Times(const Vector& vector) const {
    constexpr int64_t kParts = 32;
    Matrix parts = Matrix::Zero(kParts, size_);
    context_.ParallelFor(kParts, 1, [&](int64_t part, int64_t) {
      for (int64_t i = part; i < size_; i += kParts) {
        const auto row = below_.row(0).segment(i * (i - 1) / 2, i);
        parts(part, i) += row.dot(vector.head(i));
        parts.row(part).head(i) += vector[i] * row;
      }
    });
    return parts.colwise().sum();
  }

 private:
  SquaredPaths(int64_t size, const ExecutionContext& context)
      : size_(size), context_(context), below_(LargeMatrix(1, size * (size - 1) / 2)) {}

  int64_t size_;
  const ExecutionContext& context_;
  Matrix below_;
};

absl::StatusOr<FittedLayout> FitIsomap(const LayoutTask& task) {
  const int64_t m = task.points.size(), k = task.options.components();

  FittedLayout fit{};
  Graph edges = Directed(task.nearest, task.nearest.distances);
  if (const ConnectedComponents components = FindConnectedComponents(edges); components.count > 1) {
    ASSIGN_OR_RETURN(const Graph bridges, Bridges(components, task));
    edges += bridges;
    fit.warnings.push_back(
        Diagnose("the graph of neighbours fell into {} pieces, which were bridged where they are "
                 "nearest; more `neighbors` may join them better",
                 components.count));
  }
  const Batch graph =
      ToRows(Symmetric(edges, [](double there, double back) { return std::max(there, back); }));
  ASSIGN_OR_RETURN(const SquaredPaths paths, SquaredPaths::Of(graph.view(), task.context));
  const auto times = [&](const Vector& vector) { return paths.Times(vector); };
  ASSIGN_OR_RETURN(ClassicalScaling scaling, ScaleClassically({m, times}, k, task.context));
  fit.positions = std::move(scaling.positions);
  fit.values = scaling.values;
  fit.trace = scaling.trace;
  if (const int64_t rank = (fit.values.array() > 0).count(); rank < k) {
    fit.warnings.push_back(Diagnose("the paths span only {}, which leaves {} with variance 0",
                                    Counted(rank, "dimension"), Counted(k - rank, "component")));
  }
  fit.rule.set_neighbors(task.options.neighbors());
  *fit.rule.mutable_isomap()->mutable_graph() = EncodeRows(graph.view());
  *fit.rule.mutable_isomap()->mutable_mean_squares() = EncodeVector(scaling.mean_squares);
  return fit;
}

absl::StatusOr<v1::Model> TrainIsomap(const v1::JobSpec& spec, Cluster& cluster) {
  ManifoldJob job(spec, spec.isomap());
  job.fit = FitIsomap;
  job.adapt = AdaptNeighbors;
  job.square_matrices = 0.5;  // One triangle of the paths.
  return TrainManifold(std::move(job), cluster);
}

}  // namespace

MethodDef IsomapMethod() { return ManifoldMethod(v1::JobSpec::kIsomap, TrainIsomap); }

}  // namespace lowrank
