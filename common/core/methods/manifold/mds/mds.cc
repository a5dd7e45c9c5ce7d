// Multidimensional scaling, of rows or of a table of distances.
#include <algorithm>
#include <cmath>

#include "common/base/text.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/manifold/classical_scaling.h"
#include "common/core/methods/manifold/layout.h"
#include "common/core/methods/manifold/manifold.h"
#include "common/core/methods/manifold/mds/distance_table.h"
#include "common/core/methods/manifold/mds/stress.h"
#include "common/core/model/spectrum.h"

namespace lowrank {
namespace {

class StressPlacement final : public Placement {
 public:
  explicit StressPlacement(const Layout& layout)
      : layout_(layout), columns_(layout.positions.transpose()) {}

  Matrix Place(const ScaledRows& rows) const override {
    const Matrix distances = layout_.points.Distances(rows);
    Matrix placed(distances.rows(), columns_.rows());
    for (int64_t i = 0; i < placed.rows(); ++i)
      placed.row(i) = PlaceByStress(distances.row(i), columns_);
    return placed;
  }

 private:
  const Layout& layout_;
  const Matrix columns_;
};

// Starts from classical MDS.
absl::StatusOr<FittedLayout> FitSmacof(const LayoutTask& task) {
  const int64_t m = task.points.size();
  Matrix distances = LargeMatrix(m, m);
  RETURN_IF_ERROR(task.context.ParallelFor(
      "measuring distances", m, Points::kBlockRows, [&](int64_t begin, int64_t end) {
        distances.middleRows(begin, end - begin) =
            task.points.Distances(task.points.Part(begin, end));
      }));

  FittedLayout fit{Matrix::Zero(m, task.options.components())};
  ASSIGN_OR_RETURN(const Matrix classical, task.principal_scores());
  fit.positions.leftCols(classical.cols()) = classical;
  RETURN_IF_ERROR(MinimizeStress(distances, task.options.iterations(), task.context, fit));
  fit.rule.set_neighbors(1);
  fit.rule.mutable_smacof();
  return fit;
}

// Multiplies by the squares of the distances, without storing them.
SymmetricOperator SquaresOf(const Matrix& distances, const ExecutionContext& context) {
  return {distances.rows(), [&](const Vector& vector) -> absl::StatusOr<Vector> {
            Vector product(vector.size());
            context.ParallelFor(vector.size(), 256, [&](int64_t begin, int64_t end) {
              for (int64_t i = begin; i < end; ++i)
                product[i] = distances.row(i).cwiseAbs2().dot(vector);
            });
            return product;
          }};
}

// No points have distances whose eigenvalues are negative, so classical scaling leaves those out.
absl::Status ReportNegativeValues(const SymmetricOperator& squares, const ClassicalScaling& scaling,
                                  bool smacof, v1::ModelInfo& info, Cluster& cluster) {
  constexpr double kNegligible = 1e-3;  // Rounding the distances to three digits gives less.
  ASSIGN_OR_RETURN(const double smallest,
                   SmallestScalingValue(squares, scaling.trace, cluster.context()));
  const double ratio = -smallest / scaling.values[0];
  if (ratio <= kNegligible) return absl::OkStatus();
  const std::string finding = fmt::format(
      "the distances are not Euclidean: their most negative eigenvalue is {:.3g}% of the largest",
      100 * ratio);
  if (smacof) {
    info.add_notes(finding);
  } else {
    cluster.Warn("{}, and the map leaves out all negative ones; give `smacof` to lower its stress",
                 finding);
  }
  return absl::OkStatus();
}

absl::StatusOr<v1::Model> TrainOnDistances(const v1::ManifoldOptions& options, Cluster& cluster) {
  const ExecutionContext& context = cluster.context();
  ASSIGN_OR_RETURN(const Matrix distances, ReadDistanceTable(cluster));
  const int64_t n = distances.rows(), k = options.components();
  if (!std::isnormal(distances.squaredNorm() * kEpsilon)) {
    return InvalidArgument(
        "the distances are all 0, or too small to square, so there is nothing to lay out; check "
        "their units");
  }
  if (k >= n) {
    return InvalidArgument(
        "`components` is {}, but it must be below the table's {}; give `components={}`", k,
        Counted(n, "point"), n - 1);
  }

  v1::Model model;
  v1::ModelInfo& info = *model.mutable_info();
  const SymmetricOperator squares = SquaresOf(distances, context);
  ASSIGN_OR_RETURN(const ClassicalScaling scaling, ScaleClassically(squares, k, context));
  if (const int64_t rank = (scaling.values.array() > 0).count(); rank < k) {
    cluster.Warn(
        "the distances span only {}, which leaves {} with variance 0; give `components={}`",
        Counted(rank, "dimension"), Counted(k - rank, "component"), rank);
  }
  RETURN_IF_ERROR(ReportNegativeValues(squares, scaling, options.smacof(), info, cluster));

  // Gower's formula would magnify any mean that rounding has left in a weak component.
  FittedLayout fit{scaling.positions.rowwise() - scaling.positions.colwise().mean()};
  if (options.smacof()) {
    RETURN_IF_ERROR(MinimizeStress(distances, options.iterations(), context, fit));
    for (const Diagnostic& warning : fit.warnings) cluster.AddWarning(warning);
  } else {
    fit.info.set_stress(NormalizedStress(distances, fit.positions));
    *info.mutable_spectrum() = MakeSpectrum(static_cast<double>(n), scaling.values,
                                            std::max(scaling.trace - scaling.values.sum(), 0.0), 0);
  }
  for (auto column : fit.positions.colwise()) {
    if (HasWrongSign(column.transpose())) column = 0.0 - column.array();
  }

  info.set_n_samples(n);
  info.set_n_components(k);
  info.set_converged(fit.converged);
  info.set_centered(true);
  *info.mutable_manifold() = fit.info;
  info.mutable_manifold()->set_n_fitted(n);
  info.mutable_manifold()->set_n_landmarks(n);
  v1::DistancesStage& stage = *model.add_stages()->mutable_distances();
  *stage.mutable_positions() = EncodeMatrix(fit.positions);
  *stage.mutable_mean_squares() = EncodeVector(scaling.mean_squares);
  stage.set_smacof(options.smacof());
  return model;
}

absl::StatusOr<v1::Model> TrainMds(const v1::JobSpec& spec, Cluster& cluster) {
  ManifoldJob job(spec, spec.mds());
  if (job.options.distances()) return TrainOnDistances(job.options, cluster);
  if (job.options.smacof()) {
    constexpr int64_t kDefaultLandmarks = 2000;  // Each step visits every pair of them.
    job.options.set_landmarks(kDefaultLandmarks);
    job.fit = FitSmacof;
    job.square_matrices = 1;
  }
  return TrainManifold(std::move(job), cluster);
}

absl::Status ValidateMds(const v1::JobSpec& spec) {
  const v1::ManifoldOptions& options = spec.mds();
  if (options.has_iterations() && !options.smacof())
    return InvalidArgument("`method=mds` does not use `iterations` without `smacof`; leave it out");
  const char* unusable = options.standardize()     ? "standardize"
                         : options.has_landmarks() ? "landmarks"
                         : !spec.after().empty()   ? "after"
                                                   : nullptr;
  if (!options.distances() || unusable == nullptr) return absl::OkStatus();
  return InvalidArgument("`distances` takes the whole table as it is; leave out `{}`", unusable);
}

}  // namespace

std::unique_ptr<Placement> MakeStressPlacement(const Layout& layout) {
  return std::make_unique<StressPlacement>(layout);
}

MethodDef MdsMethod() {
  MethodDef mds = ManifoldMethod(v1::JobSpec::kMds, TrainMds);
  mds.traits.linear = true;
  mds.validate = ValidateMds;
  // A model of distances keeps no rows, so aligning it to an earlier version takes a second round.
  mds.takes_one_round = [](const v1::JobSpec& spec, int64_t) { return !spec.mds().distances(); };
  mds.stages.push_back({v1::Stage::kDistances, MakeDistancesStage});
  return mds;
}

}  // namespace lowrank
