// Multidimensional scaling. SMACOF (de Leeuw, 1977) minimises the stress: the sum of squared
// differences between the distances of the rows and those of their positions.
#include <cmath>

#include "common/core/methods/manifold/layout.h"
#include "common/core/methods/manifold/manifold.h"

namespace lowrank {
namespace {

struct GuttmanStep {
  Vector position;  // After the step, which never raises the stress.
  double stress;    // The stress before the step.
};

// The Guttman transform of one position, which should lie at `distances` from the columns of
// `others`. Those are k × m, with a mean of 0.
GuttmanStep StepAgainstStress(const Vector& position, const Eigen::Ref<const Vector>& distances,
                              const Matrix& others) {
  const int64_t k = others.rows(), m = others.cols();
  Vector lengths = Vector::Zero(m);
  for (int64_t j = 0; j < k; ++j) lengths.array() += (others.row(j).array() - position[j]).square();
  lengths = lengths.cwiseSqrt();
  // Where the length is 0, so is the difference that the ratio multiplies.
  const Vector ratios = distances.array() / lengths.array().max(1e-150);
  GuttmanStep step{Vector(k), (distances - lengths).squaredNorm()};
  for (int64_t j = 0; j < k; ++j)
    step.position[j] =
        (ratios.array() * (position[j] - others.row(j).array())).sum() / static_cast<double>(m);
  return step;
}

class StressPlacement final : public Placement {
 public:
  explicit StressPlacement(const Layout& layout)
      : layout_(layout), columns_(layout.positions.transpose()) {}

  Matrix Place(const ScaledRows& rows) const override {
    constexpr int kMaxSteps = 200;
    constexpr double kTolerance = 1e-7;  // A step, as a fraction of the mean distance.
    const Matrix distances = layout_.points.Distances(rows);
    Matrix placed(distances.rows(), columns_.rows());
    for (int64_t i = 0; i < placed.rows(); ++i) {
      int64_t nearest = 0;
      distances.row(i).minCoeff(&nearest);
      Vector position = layout_.positions.row(nearest);
      const double tolerance = kTolerance * distances.row(i).mean();
      for (int step = 0; step < kMaxSteps; ++step) {
        const Vector before = std::exchange(
            position, StepAgainstStress(position, distances.row(i), columns_).position);
        if ((position - before).norm() <= tolerance) break;
      }
      placed.row(i) = position;
    }
    return placed;
  }

 private:
  const Layout& layout_;
  const Matrix columns_;
};

// Starts from classical MDS, and applies the Guttman transform to all points at once.
absl::StatusOr<FittedLayout> FitSmacof(const LayoutTask& task) {
  constexpr double kTolerance = 1e-7;  // A step's gain, as a fraction of the squared distances.
  const int64_t m = task.points.size(), max_steps = task.options.iterations();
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
    RETURN_IF_ERROR(task.context.Report("lowering the stress", step, max_steps));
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
    fit.converged = std::exchange(before, stress) - stress < kTolerance;
    if (fit.converged || step == max_steps) break;
    fit.positions = moved;
  }
  if (!fit.converged)
    fit.warnings.push_back(
        Diagnose("the stress was still falling after `iterations={}`; allow more", max_steps));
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

std::unique_ptr<Placement> MakeStressPlacement(const Layout& layout) {
  return std::make_unique<StressPlacement>(layout);
}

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
