#include <cmath>

#include "common/core/methods/manifold/manifold.h"
#include "common/core/methods/manifold/mds/stress.h"

namespace lowrank {
namespace {

// From the classical solution, every point takes a Guttman step at once.
absl::StatusOr<FittedLayout> FitSmacof(const LayoutTask& task) {
  constexpr double kSettled = 1e-7;  // A step's gain, as a share of the squared distances.
  const int64_t m = task.points.size(), most = task.options.iterations();
  Matrix distances = LargeMatrix(m, m);
  RETURN_IF_ERROR(task.context.ParallelFor(
      "measuring distances", m, Points::kBlockRows, [&](int64_t begin, int64_t end) {
        distances.middleRows(begin, end - begin) =
            task.points.Distances(task.points.Part(begin, end));
      }));
  const double total = distances.squaredNorm();

  FittedLayout fit{Matrix::Zero(m, task.options.components())};
  ASSIGN_OR_RETURN(const Matrix classical, task.principal_scores());
  fit.positions.leftCols(classical.cols()) = classical;
  Matrix moved = fit.positions;
  Vector stresses(m);
  double before = INFINITY;
  for (int64_t step = 0; true; ++step) {
    RETURN_IF_ERROR(task.context.Report("lowering the stress", step, most));
    const Matrix columns = fit.positions.transpose();
    task.context.ParallelFor(m, 64, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        const GuttmanStep taken =
            StepAgainstStress(fit.positions.row(i), distances.row(i), columns);
        moved.row(i) = taken.position;
        stresses[i] = taken.stress;
      }
    });
    const double stress = stresses.sum() / total;
    fit.info.set_stress(std::sqrt(stress));
    fit.info.set_iterations(step);
    fit.converged = std::exchange(before, stress) - stress < kSettled;
    if (fit.converged || step == most) break;
    fit.positions = moved;
  }
  if (!fit.converged)
    fit.warnings.push_back(
        Diagnose("the stress was still falling after `iterations={}`; allow more", most));
  fit.rule.set_neighbors(1);
  fit.rule.mutable_smacof();
  return fit;
}

absl::StatusOr<v1::Model> TrainMds(const v1::JobSpec& spec, Cluster& cluster) {
  ManifoldJob job(spec, spec.mds());
  if (job.options.smacof()) {
    constexpr int64_t kDefaultLandmarks = 2000;  // Each step visits every pair of them.
    job.options.set_landmarks(kDefaultLandmarks);
    job.fit = FitSmacof;
    job.square_matrices = 1;
  }
  return TrainManifold(std::move(job), cluster);
}

}  // namespace

MethodDef MdsMethod() {
  MethodDef mds = ManifoldMethod(v1::JobSpec::kMds, TrainMds);
  mds.traits.linear = true;
  mds.validate = [](const v1::JobSpec& spec) {
    if (spec.mds().smacof() || !spec.mds().has_iterations()) return absl::OkStatus();
    return InvalidArgument("`method=mds` does not use `iterations` without `smacof`; leave it out");
  };
  return mds;
}

}  // namespace lowrank
