#include "common/core/methods/manifold/manifold.h"

#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/core/data/stack.h"
#include "common/core/data/tensor.h"
#include "common/core/engine/chain.h"
#include "common/core/engine/local_cluster.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/kernel_pca/kernel_pca.h"
#include "common/core/methods/manifold/mds/distance_table.h"
#include "common/core/methods/pca/pca.h"
#include "common/core/model/degenerate_fits.h"
#include "common/core/model/spectrum.h"
#include "common/core/summaries/cross_moments.h"
#include "common/core/summaries/row_sample.h"

namespace lowrank {
namespace {

// For estimates of memory. MDS has no graph, and is given the same allowance as LLE and Isomap.
int64_t EdgesPerRow(const ManifoldJob& job) {
  return job.options.has_neighbors() ? job.options.neighbors() : 10;
}

// For each row: seven copies as it is sampled, ordered, summed, scaled and packed for the search; a
// dozen numbers for each edge of the graph and each component; the eigensolver's basis; and its
// fraction of any m × m matrix.
double FitBytes(const ManifoldJob& job, double rows, double row_values) {
  const auto edges = static_cast<double>(EdgesPerRow(job)),
             k = static_cast<double>(job.options.components());
  return sizeof(double) * rows *
         (7 * row_values + 12 * std::min(edges, rows) + 12 * std::min(k, rows) + 100 +
          job.square_matrices * rows);
}

double MeanValuesPerRow(const BatchView& rows) {
  return static_cast<double>(rows.size()) / static_cast<double>(rows.rows);
}

absl::Status ReserveForSample(const ManifoldJob& job, int64_t rows, double row_values,
                              Cluster& cluster) {
  const JobShape& shape = cluster.shape();
  // The graph numbers its edges, in both directions, with 32 bits.
  const auto fits = [&](int64_t count) {
    return FitBytes(job, static_cast<double>(count), row_values) <=
               static_cast<double>(shape.server_memory_bytes) &&
           2 * count * std::min(count, EdgesPerRow(job) + 1) < INT32_MAX;
  };
  if (fits(rows))
    return cluster.ReserveMemory(FitBytes(job, static_cast<double>(rows), row_values));
  int64_t fitting = rows;
  while (!fits(fitting)) fitting = fitting * 9 / 10;
  return ResourceExhausted(
      "fitting {} by {} needs {} on the server, which has {}; `landmarks={}` would fit",
      Counted(rows, "row"), job.name,
      HumanBytes(FitBytes(job, static_cast<double>(rows), row_values)),
      HumanBytes(static_cast<double>(shape.server_memory_bytes)), fitting);
}

// The number of rows to fit. Fails if they would not fit in memory.
absl::StatusOr<int64_t> SampleSize(const ManifoldJob& job, Cluster& cluster) {
  const JobShape& shape = cluster.shape();
  // A default sample holds at most 512 MiB of float64, but never fewer than 100 rows.
  constexpr double kDefaultValues = 1 << 26;
  const int64_t size = job.given.has_landmarks()
                           ? job.given.landmarks()
                           : std::clamp<int64_t>(std::llround(kDefaultValues / ValuesPerRow(shape)),
                                                 100, job.options.landmarks());
  const int64_t rows = shape.rows.value_or(std::llround(shape.estimated_rows));
  RETURN_IF_ERROR(ReserveForSample(job, std::min(size, rows), ValuesPerRow(shape), cluster));
  return size;
}

// Sorts the rows by a hash of their values: a random order that does not depend on the splits.
Batch Shuffled(const BatchView& rows) {
  std::vector<uint64_t> hashes(rows.rows);
  for (int64_t i = 0; i < rows.rows; ++i) hashes[i] = HashOfRow(rows, i);
  std::vector<int64_t> order = AllColumns(rows.rows);
  std::ranges::sort(order, {}, [&](int64_t row) { return hashes[row]; });
  return Pick(rows, order);
}

absl::Status AdaptOptions(ManifoldJob& job, int64_t points, Cluster& cluster) {
  if (job.options.components() >= points)
    return InvalidArgument("`components` is {}, but it must be below the {} to fit",
                           job.options.components(), DescribePoints(job, points));
  return job.adapt != nullptr ? job.adapt(job, points, cluster) : absl::OkStatus();
}

// Runs rounds on the sample, in the job's memory. It has one thread, since a layout magnifies any
// difference in rounding.
class SampleCluster final : public LocalCluster {
 public:
  SampleCluster(const ManifoldJob& job, const BatchView& rows, Cluster& cluster)
      : LocalCluster(Dataset::InMemory(rows), cluster.context().LimitedTo(1)),
        cluster_(cluster),
        held_(FitBytes(job, static_cast<double>(rows.rows), MeanValuesPerRow(rows)) / 2),
        shape_(LocalCluster::shape()) {
    const auto limit = static_cast<double>(cluster.shape().server_memory_bytes);
    shape_.server_memory_bytes = static_cast<int64_t>((limit - held_) / kWithSummarizer);
  }

  const JobShape& shape() const override { return shape_; }
  absl::Status ReserveMemory(double bytes) override {
    return cluster_.ReserveMemory(held_ + kWithSummarizer * bytes);
  }

 private:
  static constexpr double kWithSummarizer = 1.5;  // The worker's part is in this process too.

  Cluster& cluster_;
  const double held_;  // The bytes of the copies that are alive meanwhile.
  JobShape shape_;
};

absl::StatusOr<v1::Model> PcaOfSample(int64_t components, const ManifoldJob& job, Cluster& sample) {
  v1::PcaOptions options;
  options.set_components(components);
  options.set_standardize(job.options.standardize());
  return TrainPca(options, job.seed, sample);
}

// Classical MDS of Euclidean distances is PCA, and Gower's rule for a new row is the projection.
absl::StatusOr<v1::Model> FitClassicalScaling(ManifoldJob& job, const BatchView& rows,
                                              Cluster& cluster) {
  RETURN_IF_ERROR(AdaptOptions(job, rows.rows, cluster));
  SampleCluster sample(job, rows, cluster);
  ASSIGN_OR_RETURN(v1::Model model, PcaOfSample(job.options.components(), job, sample));
  for (const Diagnostic& warning : sample.warnings()) cluster.AddWarning(warning);
  if (!job.options.standardize()) RETURN_IF_ERROR(WarnOfDominantColumn(model.summary(), cluster));
  model.clear_summary();
  model.mutable_info()->clear_mode();
  model.mutable_info()->clear_sketch();
  return model;
}

absl::StatusOr<Matrix> PrincipalScores(int64_t components, const ManifoldJob& job,
                                       const BatchView& rows, Cluster& sample) {
  ASSIGN_OR_RETURN(const v1::Model pca, PcaOfSample(std::min(components, rows.cols), job, sample));
  ASSIGN_OR_RETURN(const Chain chain, Chain::FromModel(pca, sample.context()));
  Batch storage;
  ASSIGN_OR_RETURN(const BatchView scores, chain.Apply(rows, storage));
  return Matrix(MatrixOf(scores));
}

v1::Model MakeManifoldModel(FittedLayout fit, const LayoutTask& task, const v1::Frame& scaling,
                            const BatchView& landmarks) {
  v1::Model model;
  v1::ModelInfo& info = *model.mutable_info();
  const v1::ManifoldOptions& options = task.options;

  info.set_n_components(options.components());
  info.set_converged(fit.converged);
  info.set_centered(true);
  info.set_standardized(options.standardize());
  if (fit.values.size() > 0) {
    // Paths are not Euclidean, so their other eigenvalues can sum to less than 0.
    *info.mutable_spectrum() = MakeSpectrum(static_cast<double>(landmarks.rows), fit.values,
                                            std::max(fit.trace - fit.values.sum(), 0.0), 0);
  }
  v1::ManifoldInfo& about = *info.mutable_manifold() = std::move(fit.info);
  about.set_n_landmarks(landmarks.rows);
  if (options.has_neighbors()) about.set_neighbors(options.neighbors());
  if (task.nearest.recall) about.set_recall(*task.nearest.recall);
  if (options.has_perplexity()) about.set_perplexity(options.perplexity());
  if (options.has_min_dist()) about.set_min_dist(options.min_dist());

  for (auto column : fit.positions.colwise()) {
    if (HasWrongSign(column.transpose())) column = 0.0 - column.array();
  }
  v1::ManifoldStage& stage = *model.add_stages()->mutable_manifold() = std::move(fit.rule);
  *stage.mutable_frame() = scaling;
  *stage.mutable_landmarks() = EncodeRows(Narrowed(landmarks).view());
  *stage.mutable_positions() = EncodeMatrix(fit.positions);
  return model;
}

absl::StatusOr<v1::Model> FitLayout(ManifoldJob& job, Batch rows, Cluster& cluster) {
  SampleCluster all(job, rows.view(), cluster);
  ASSIGN_OR_RETURN(const CrossMoments column_stats, RunColumnStats(all));
  if (!job.options.standardize())
    WarnOfDominantColumn(column_stats.values().columns, column_stats.values().squares, cluster);
  const v1::Frame scaling_proto =
      DistanceScaling(job.options.standardize(), column_stats, rows.view().sparse(), rows.cols());
  ASSIGN_OR_RETURN(const FeatureScaling scaling, FeatureScaling::FromProto(scaling_proto));
  ScaledRows scaled;
  RETURN_IF_ERROR(scaling.Apply(rows.view(), scaled));
  auto points = std::make_unique<Points>(std::move(scaled), cluster.context().simd());

  std::vector<int64_t> distinct;
  for (int64_t i = 0; i < points->size(); ++i) {
    if (points->Find(points->view(), i).value_or(i) == i) distinct.push_back(i);
  }
  if (distinct.size() == 1)
    return InvalidArgument(
        "the rows to fit are all alike, so there is nothing to lay out; choose other `columns`");
  if (job.fits_distinct_rows && std::ssize(distinct) < rows.rows()) {
    rows = Pick(rows.view(), distinct);
    RETURN_IF_ERROR(scaling.Apply(rows.view(), scaled = {}));
    points = std::make_unique<Points>(std::move(scaled), cluster.context().simd());
  }

  RETURN_IF_ERROR(AdaptOptions(job, points->size(), cluster));
  LayoutTask task{*points, job.options, job.seed};
  task.init_is_given = job.given.init() != v1::START_UNSPECIFIED;
  SampleCluster sample(job, rows.view(), cluster);
  task.principal_scores = [&] {
    return PrincipalScores(task.options.components(), job, rows.view(), sample);
  };
  const double held =
      FitBytes(job, static_cast<double>(rows.rows()), MeanValuesPerRow(rows.view()));
  task.memory_bytes = cluster.shape().server_memory_bytes - static_cast<int64_t>(held);
  task.reserve_memory = [&](double bytes) { return cluster.ReserveMemory(held + bytes); };
  task.context = cluster.context();
  if (task.options.has_neighbors()) {
    ASSIGN_OR_RETURN(task.nearest, FindNeighbors(*points, task.options.neighbors(), task.context));
  }
  ASSIGN_OR_RETURN(FittedLayout fit, job.fit(task));
  if (!fit.positions.allFinite())
    return InvalidArgument("the layout has overflowed; give `standardize`");
  for (const Diagnostic& warning : fit.warnings) cluster.AddWarning(warning);
  return MakeManifoldModel(std::move(fit), task, scaling_proto, rows.view());
}

}  // namespace

std::string DescribePoints(const ManifoldJob& job, int64_t points) {
  return Counted(points, job.fits_distinct_rows ? "distinct row" : "row");
}

absl::Status AdaptNeighbors(ManifoldJob& job, int64_t points, Cluster& cluster) {
  const int64_t others = points - 1;
  if (job.options.neighbors() <= others) return absl::OkStatus();
  if (job.given.has_neighbors())
    return InvalidArgument(
        "`neighbors` is {}, but each of the {} to fit has only {} others; give fewer",
        job.given.neighbors(), DescribePoints(job, points), others);
  job.options.set_neighbors(others);
  cluster.Warn("`neighbors` is lowered to {}, for {}", others, DescribePoints(job, points));
  return absl::OkStatus();
}

absl::StatusOr<v1::Model> TrainManifold(ManifoldJob job, Cluster& cluster) {
  ASSIGN_OR_RETURN(const int64_t size, SampleSize(job, cluster));
  RowSampler sampler(cluster, job.seed, StaysSparse(cluster.shape()));
  ASSIGN_OR_RETURN(Batch rows, sampler.Draw(size));
  const int64_t fitted = rows.rows();
  RETURN_IF_ERROR(ReserveForSample(job, fitted, MeanValuesPerRow(rows.view()), cluster));
  if (sampler.rows_seen() == rows.cols() && LooksLikeDistances(rows.view())) {
    cluster.Warn(
        "the data looks like a table of distances, but its rows were taken for coordinates; give "
        "`method=mds` with `distances`");
  }
  rows = Shuffled(rows.view());
  ASSIGN_OR_RETURN(v1::Model model, job.fit == nullptr
                                        ? FitClassicalScaling(job, rows.view(), cluster)
                                        : FitLayout(job, std::move(rows), cluster));
  v1::ModelInfo& info = *model.mutable_info();

  info.set_n_samples(sampler.rows_seen());
  info.mutable_manifold()->set_n_fitted(fitted);
  if (job.fit == nullptr) info.mutable_manifold()->set_n_landmarks(fitted);
  return model;
}

}  // namespace lowrank
