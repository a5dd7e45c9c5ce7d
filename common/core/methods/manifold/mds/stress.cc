#include "common/core/methods/manifold/mds/stress.h"

#include <cmath>
#include <utility>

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

}  // namespace

double NormalizedStress(const Matrix& distances, const Matrix& positions) {
  const Matrix columns = positions.transpose();
  double stress = 0;
  for (int64_t i = 0; i < positions.rows(); ++i)
    stress += StepAgainstStress(positions.row(i), distances.row(i), columns).stress;
  return std::sqrt(stress / distances.squaredNorm());
}

// Applies the Guttman transform to all points at once.
absl::Status MinimizeStress(const Matrix& distances, int64_t max_steps,
                            const ExecutionContext& context, FittedLayout& fit) {
  constexpr double kTolerance = 1e-7;  // A step's gain, as a fraction of the squared distances.
  const int64_t m = distances.rows();
  const double total = distances.squaredNorm();
  Matrix moved = fit.positions;
  Vector stresses(m);
  double before = INFINITY;
  for (int64_t step = 0; true; ++step) {
    RETURN_IF_ERROR(context.Report("lowering the stress", step, max_steps));
    const Matrix columns = fit.positions.transpose();
    context.ParallelFor(m, 64, [&](int64_t begin, int64_t end) {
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
  return absl::OkStatus();
}

Vector PlaceByStress(const Eigen::Ref<const Vector>& distances, const Matrix& others) {
  constexpr int kMaxSteps = 200;
  constexpr double kTolerance = 1e-7;  // A step, as a fraction of the mean distance.
  int64_t nearest = 0;
  distances.minCoeff(&nearest);
  Vector position = others.col(nearest).transpose();
  const double tolerance = kTolerance * distances.mean();
  for (int step = 0; step < kMaxSteps; ++step) {
    const Vector before =
        std::exchange(position, StepAgainstStress(position, distances, others).position);
    if ((position - before).norm() <= tolerance) break;
  }
  return position;
}

}  // namespace lowrank
