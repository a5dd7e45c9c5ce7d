#include "common/core/methods/manifold/manifold.h"

#include <algorithm>

#include "common/base/text.h"
#include "common/core/data/stack.h"
#include "common/core/data/tensor.h"
#include "common/core/engine/chain.h"
#include "common/core/engine/local_cluster.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/kernel_pca/kernel_choice.h"
#include "common/core/methods/kernel_pca/kernel_options.h"
#include "common/core/methods/manifold/layout.h"
#include "common/core/methods/pca/pca.h"
#include "common/core/summaries/row_sampler.h"
#include "common/core/summaries/survey.h"

namespace lowrank {
namespace {

// In an order that is as good as random, and depends on nothing but their values.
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

// It has one thread, since a layout magnifies any difference in rounding.
LocalCluster ClusterOfSample(const BatchView& rows, const Cluster& cluster) {
  return {Dataset::InMemory(rows), cluster.context().LimitedTo(1)};
}

absl::StatusOr<v1::Model> PcaOfSample(int64_t components, const ManifoldJob& job, Cluster& sample) {
  v1::PcaOptions options;
  options.set_components(components);
  options.set_standardize(job.options.standardize());
  return TrainPca(options, job.seed, sample);
}

// Of Euclidean distances it is PCA, and Gower's rule for a new row is the projection.
absl::StatusOr<v1::Model> FitClassicalScaling(ManifoldJob& job, const BatchView& rows,
                                              Cluster& cluster) {
  RETURN_IF_ERROR(AdaptOptions(job, rows.rows, cluster));
  LocalCluster sample = ClusterOfSample(rows, cluster);
  ASSIGN_OR_RETURN(v1::Model model, PcaOfSample(job.options.components(), job, sample));
  for (const Diagnostic& warning : sample.warnings()) cluster.AddWarning(warning);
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
  LocalCluster all = ClusterOfSample(rows.view(), cluster);
  ASSIGN_OR_RETURN(const CrossMoments survey, Survey(all));
  const v1::Frame frame =
      DistanceFrame(job.options.standardize(), survey, rows.view().sparse(), rows.cols());
  ASSIGN_OR_RETURN(const FeatureScaling scaling, FeatureScaling::FromProto(frame));
  ScaledRows scaled;
  RETURN_IF_ERROR(scaling.Apply(rows.view(), scaled));
  auto points = std::make_unique<Points>(std::move(scaled), cluster.context().simd());

  std::vector<int64_t> distinct;
  for (int64_t i = 0; i < points->size(); ++i) {
    if (points->Find(points->view(), i).value_or(i) == i) distinct.push_back(i);
  }
  if (distinct.size() == 1)
    return InvalidArgument(
        "the rows to fit are all alike, so there is nothing to lay out; see `columns`");
  if (job.fits_distinct_rows && std::ssize(distinct) < rows.rows()) {
    rows = Pick(rows.view(), distinct);
    RETURN_IF_ERROR(scaling.Apply(rows.view(), scaled = {}));
    points = std::make_unique<Points>(std::move(scaled), cluster.context().simd());
  }

  RETURN_IF_ERROR(AdaptOptions(job, points->size(), cluster));
  LayoutTask task{*points, job.options, job.seed};
  task.init_is_given = job.given.init() != v1::START_UNSPECIFIED;
  LocalCluster sample = ClusterOfSample(rows.view(), cluster);
  task.principal_scores = [&] {
    return PrincipalScores(task.options.components(), job, rows.view(), sample);
  };
  task.memory_bytes = cluster.shape().server_memory_bytes / 2;
  task.context = cluster.context();
  if (task.options.has_neighbors()) {
    ASSIGN_OR_RETURN(task.nearest, FindNeighbors(*points, task.options.neighbors(), task.context));
  }
  ASSIGN_OR_RETURN(FittedLayout fit, job.fit(task));
  if (!fit.positions.allFinite())
    return InvalidArgument("the layout has overflowed; give `standardize`");
  for (const Diagnostic& warning : fit.warnings) cluster.AddWarning(warning);
  return MakeManifoldModel(std::move(fit), task, frame, rows.view());
}

}  // namespace

absl::StatusOr<v1::Model> TrainManifold(ManifoldJob job, Cluster& cluster) {
  ASSIGN_OR_RETURN(const int64_t size, SampleSize(job, cluster.shape()));
  RowSampler sampler(cluster, job.seed, StaysSparse(cluster.shape()));
  ASSIGN_OR_RETURN(Batch rows, sampler.Draw(size));
  const int64_t fitted = rows.rows();
  RETURN_IF_ERROR(CheckSampleFits(
      job, fitted, static_cast<double>(rows.view().size()) / static_cast<double>(fitted),
      cluster.shape()));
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
