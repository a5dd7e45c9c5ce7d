#include "common/core/methods/spectral_clustering/landmark_graph.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/base/text.h"
#include "common/core/data/stack.h"
#include "common/core/data/tensor.h"
#include "common/core/engine/local_cluster.h"
#include "common/core/engine/staged_cluster.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/kernel_pca/kernel_pca.h"
#include "common/core/methods/spectral_clustering/graph_sums.h"
#include "common/core/model/degenerate_fits.h"
#include "common/core/model/spectrum.h"

namespace lowrank {
namespace {

// The sample gives the landmarks, and k-means runs on it. It has five rows for each landmark and at
// least 5,000, unless they would pass 32 MiB.
int64_t GraphSampleSize(int64_t landmarks, const JobShape& shape) {
  constexpr double kMaxValues = 1 << 22;
  const int64_t wanted = 5 * std::max<int64_t>(landmarks, 1000);
  return std::clamp<int64_t>(std::llround(kMaxValues / ValuesPerRow(shape)), landmarks, wanted);
}

// The memory of the server or of a worker: five copies of the sample and of its scores, and the
// graph, in which each row adds at most r (r + 1) / 2 entries.
double GraphBytes(int64_t landmarks, const v1::SpectralClusteringOptions& options,
                  const JobShape& shape) {
  const double n = std::max(shape.estimated_rows, 1.0), m = static_cast<double>(landmarks);
  const double r = std::min(static_cast<double>(options.neighbors()), m);
  const double sample = std::min(static_cast<double>(GraphSampleSize(landmarks, shape)), n);
  return 5 * sizeof(double) * sample *
             (ValuesPerRow(shape) + static_cast<double>(options.clusters())) +
         GraphSums::kEntryBytes * std::min(m * (m + 1), n * r * (r + 1)) / 2;
}

absl::Status ReserveForGraph(int64_t max_landmarks, const v1::SpectralClusteringOptions& options,
                             Cluster& cluster) {
  const JobShape& shape = cluster.shape();
  const auto memory =
      static_cast<double>(std::min(shape.server_memory_bytes, shape.worker_memory_bytes));
  const int64_t rows = shape.rows.value_or(std::llround(shape.estimated_rows));
  const int64_t wanted = std::clamp<int64_t>(rows, 1, max_landmarks);
  int64_t fitting = wanted;
  while (fitting > 0 && GraphBytes(fitting, options, shape) > memory) fitting = fitting * 9 / 10;
  if (fitting == wanted) return cluster.ReserveMemory(GraphBytes(wanted, options, shape));
  const Diagnostic shortage = Diagnose(
      "a graph of {} needs about {} on the server and on each worker, and the smallest has {}",
      Counted(wanted, "landmark"), HumanBytes(GraphBytes(wanted, options, shape)),
      HumanBytes(memory));
  if (fitting < options.clusters()) return ResourceExhausted("{}; give it more memory", shortage);
  return ResourceExhausted("{}; give `landmarks={}`", shortage, fitting);
}

// A random order that follows from the seed and the rows' values, however they were split.
Batch InRandomOrder(const BatchView& rows, uint64_t seed) {
  std::vector<uint64_t> keys(rows.rows);
  for (int64_t i = 0; i < rows.rows; ++i)
    keys[i] = Draws(seed, Purpose::kSampleKeys, HashOfRow(rows, i)).WideBits();
  std::vector<int64_t> order = AllColumns(rows.rows);
  std::ranges::sort(order, {}, [&](int64_t row) { return keys[row]; });
  return Pick(rows, order);
}

// From the sample's means and variances, on one thread so that they always round alike.
absl::StatusOr<v1::Frame> ScalingOfSample(const BatchView& sample, bool standardize,
                                          Cluster& cluster) {
  LocalCluster rows(Dataset::InMemory(sample), cluster.context().LimitedTo(1));
  ASSIGN_OR_RETURN(const CrossMoments column_stats, RunColumnStats(rows));
  if (!standardize)
    WarnOfDominantColumn(column_stats.values().columns, column_stats.values().squares, cluster);
  return DistanceScaling(standardize, column_stats, sample.sparse(), sample.cols);
}

absl::StatusOr<std::unique_ptr<Points>> ScaledPoints(const v1::Frame& frame, const BatchView& rows,
                                                     const SimdKernels& simd) {
  ASSIGN_OR_RETURN(const FeatureScaling scaling, FeatureScaling::FromProto(frame));
  ScaledRows scaled;
  RETURN_IF_ERROR(scaling.Apply(rows, scaled));
  return std::make_unique<Points>(std::move(scaled), simd);
}

// Up to `count` of them. Copies of one landmark would fill a row's neighbours, and cut it off.
absl::StatusOr<Batch> FirstDistinctRows(const BatchView& rows, int64_t count,
                                        const v1::Frame& frame, const SimdKernels& simd) {
  ASSIGN_OR_RETURN(const auto points, ScaledPoints(frame, rows, simd));
  std::vector<int64_t> distinct;
  for (int64_t i = 0; i < rows.rows && std::ssize(distinct) < count; ++i) {
    if (points->Find(points->view(), i).value_or(i) == i) distinct.push_back(i);
  }
  return Pick(rows, distinct);
}

// As in the manifold methods, a default that is too large is lowered, and a given value is refused.
absl::StatusOr<int64_t> NeighborsAmong(int64_t landmarks,
                                       const v1::SpectralClusteringOptions& given,
                                       Cluster& cluster) {
  const int64_t neighbors = WithDefaults(given).neighbors();
  if (neighbors <= landmarks) return neighbors;
  if (given.has_neighbors()) {
    return InvalidArgument("`neighbors` is {}, but the graph has only {}; leave it out", neighbors,
                           Counted(landmarks, "distinct landmark"));
  }
  cluster.Warn("`neighbors` is lowered to {}, for {}", landmarks,
               Counted(landmarks, "distinct landmark"));
  return landmarks;
}

absl::StatusOr<Matrix> ScoresOfSample(const v1::Stage& encoded, const BatchView& sample,
                                      const ExecutionContext& context) {
  constexpr int64_t kStep = 4 * Points::kBlockRows;
  ASSIGN_OR_RETURN(const std::unique_ptr<Stage> stage, MakeLandmarkGraphStage(encoded, context));
  Matrix scores(sample.rows, stage->output_width());
  std::vector<absl::Status> outcomes(1 + sample.rows / kStep);
  RETURN_IF_ERROR(context.ParallelFor(
      "scoring the sample", sample.rows, kStep, [&](int64_t begin, int64_t end) {
        Batch block;
        outcomes[begin / kStep] = stage->Apply(sample.Slice(begin, end - begin), block);
        if (outcomes[begin / kStep].ok())
          scores.middleRows(begin, end - begin) = MatrixOf(block.view());
      }));
  for (const absl::Status& outcome : outcomes) RETURN_IF_ERROR(outcome);
  return scores;
}

v1::Model MakeGraphModel(v1::Stage stage, const GraphEmbedding& embedding, int64_t rows,
                         bool standardized) {
  v1::Model model;
  v1::ModelInfo& info = *model.mutable_info();
  const int64_t landmarks = embedding.coordinates.rows();
  info.set_n_samples(rows);
  info.set_n_components(embedding.values.size());
  info.set_standardized(standardized);
  if (rows > 1) {  // That of the SVD of Z D^(−½).
    *info.mutable_spectrum() =
        MakeSpectrum(static_cast<double>(rows), embedding.values,
                     std::max(embedding.trace - embedding.values.sum(), 0.0), landmarks);
  }
  v1::ClusteringInfo& about = *info.mutable_clustering();
  about.set_n_landmarks(landmarks);
  about.set_neighbors(stage.landmark_graph().neighbors());
  about.set_n_connected_components(embedding.n_connected_components);
  *model.add_stages() = std::move(stage);
  return model;
}

}  // namespace

absl::StatusOr<ClusteredScores> ClusterLandmarkGraph(const v1::SpectralClusteringOptions& options,
                                                     int64_t max_landmarks, uint64_t seed,
                                                     Cluster& cluster) {
  const ExecutionContext& context = cluster.context();
  const int64_t clusters = WithDefaults(options).clusters();
  const bool standardize = options.kernel_pca().standardize();
  max_landmarks = std::min(max_landmarks, GraphSums::kMaxWidth);
  RETURN_IF_ERROR(ReserveForGraph(max_landmarks, WithDefaults(options), cluster));

  RowSampler sampler(cluster, seed, StaysSparse(cluster.shape()));
  ASSIGN_OR_RETURN(Batch sample, sampler.Draw(GraphSampleSize(max_landmarks, cluster.shape())));
  RETURN_IF_ERROR(CheckClusterCount(clusters, sampler.rows_seen()));
  sample = InRandomOrder(sample.view(), seed);
  ASSIGN_OR_RETURN(const v1::Frame frame, ScalingOfSample(sample.view(), standardize, cluster));
  ASSIGN_OR_RETURN(const Batch landmarks,
                   FirstDistinctRows(sample.view(), max_landmarks, frame, context.simd()));
  ASSIGN_OR_RETURN(const int64_t neighbors, NeighborsAmong(landmarks.rows(), options, cluster));

  v1::Stage stage;
  v1::LandmarkGraphStage& graph = *stage.mutable_landmark_graph();
  *graph.mutable_frame() = frame;
  *graph.mutable_landmarks() = EncodeRows(Narrowed(landmarks.view()).view());
  graph.set_neighbors(neighbors);
  v1::Pass pass;
  *pass.add_stages() = stage;
  pass.mutable_graph();
  ASSIGN_OR_RETURN(const GraphSums sums, cluster.Run<GraphSums>(std::move(pass)));

  ASSIGN_OR_RETURN(const auto points, ScaledPoints(frame, landmarks.view(), context.simd()));
  ASSIGN_OR_RETURN(const GraphEmbedding embedding,
                   EmbedGraph(sums.ToGraph(), *points, clusters, context));
  if (embedding.n_connected_components > clusters) {
    cluster.Warn(
        "the graph falls into {} connected components, more than the {}, so the smallest were "
        "joined to their nearest; give `clusters={}`, or more `neighbors`",
        embedding.n_connected_components, Counted(clusters, "cluster"),
        embedding.n_connected_components);
  }
  *graph.mutable_coordinates() = EncodeMatrix(embedding.coordinates);

  // A round would find every row's neighbours again, so k-means iterates on the sample alone.
  ASSIGN_OR_RETURN(const Matrix sample_scores, ScoresOfSample(stage, sample.view(), context));
  StagedCluster scores(cluster, stage, sample_scores.cols());
  ASSIGN_OR_RETURN(Clustering clustering, KMeansOfSample(sample_scores, clusters, seed, scores));
  return ClusteredScores{MakeGraphModel(std::move(stage), embedding, sums.count(), standardize),
                         std::move(clustering)};
}

}  // namespace lowrank
