#include "common/core/methods/manifold/mds/stress.h"

namespace lowrank {
namespace {

class StressPlacement final : public Placement {
 public:
  explicit StressPlacement(const Layout& layout)
      : layout_(layout), columns_(layout.positions.transpose()) {}

  Matrix Place(const ScaledRows& rows) const override {
    constexpr int kMaxSteps = 200;
    constexpr double kSettled = 1e-7;  // A step, as a share of the mean distance.
    const Matrix distances = layout_.points.Distances(rows);
    Matrix placed(distances.rows(), columns_.rows());
    for (int64_t i = 0; i < placed.rows(); ++i) {
      int64_t nearest = 0;
      distances.row(i).minCoeff(&nearest);
      Vector position = layout_.positions.row(nearest);
      const double settled = kSettled * distances.row(i).mean();
      for (int step = 0; step < kMaxSteps; ++step) {
        const Vector before = std::exchange(
            position, StepAgainstStress(position, distances.row(i), columns_).position);
        if ((position - before).norm() <= settled) break;
      }
      placed.row(i) = position;
    }
    return placed;
  }

 private:
  const Layout& layout_;
  const Matrix columns_;
};

}  // namespace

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

std::unique_ptr<Placement> MakeStressPlacement(const Layout& layout) {
  return std::make_unique<StressPlacement>(layout);
}

}  // namespace lowrank
