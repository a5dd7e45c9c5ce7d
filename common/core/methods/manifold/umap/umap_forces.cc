#include "common/core/methods/manifold/umap/umap_forces.h"

#include <algorithm>
#include <cmath>

#include "common/core/methods/manifold/neighbors/graph.h"

namespace lowrank {
namespace {

constexpr int64_t kRepeatedPoints = 3 * kSimdGroup;

class UmapPlacement final : public Placement {
 public:
  UmapPlacement(const Layout& layout, UmapCurve curve)
      : layout_(layout), field_(layout.positions.cast<float>(), curve, layout.points.simd()) {}

  Matrix Place(const ScaledRows& rows) const override {
    const Neighbors nearest = layout_.points.Nearest(rows, layout_.neighbors);
    Matrix placed(rows.u.rows(), layout_.positions.cols());
    for (int64_t i = 0; i < placed.rows(); ++i)
      placed.row(i) = Optimize(nearest.points.row(i),
                               UmapAffinities(nearest.distances.row(i), nearest.distances(i, 0)))
                          .cast<double>();
    return placed;
  }

 private:
  // The lanes hold copies of one row and divide its edges, so other rows cannot affect the result.
  Eigen::ArrayXf Optimize(const Eigen::Ref<const Eigen::RowVectorXi>& neighbors,
                          const Vector& affinities) const {
    constexpr int kSteps = 40;
    constexpr float kFirstRate = 0.1F;
    SimdGroupEdges edges;
    for (int64_t j = 0; j < affinities.size(); ++j)
      edges.Set(j % kSimdGroup, j / kSimdGroup, neighbors[j], affinities[j]);
    edges.degrees.setConstant(edges.degrees.mean());
    Eigen::ArrayXf position =
        layout_.positions.row(Medoid(neighbors, affinities, layout_.positions)).cast<float>();
    Draws draws(0, Purpose::kPlacement, neighbors[0]);
    Adam adam(position.size(), kSteps, kFirstRate);
    FloatMatrix group, forces;
    for (int step = 0; step < kSteps; ++step) {
      group = position.replicate(1, kSimdGroup);
      forces.setZero(position.size(), kSimdGroup);
      field_.AddForces(group.data(), edges, 1, draws, forces.data());
      adam.Step(step, 0, forces.rowwise().sum(), position.data());
    }
    return position;
  }

  const Layout& layout_;
  const UmapField field_;
};

}  // namespace

void SimdGroupEdges::Set(int64_t lane, int64_t round, int32_t other, double affinity) {
  others.resize(std::max(std::ssize(others), (round + 1) * kSimdGroup));
  affinities.resize(others.size());
  others[round * kSimdGroup + lane] = other;
  degrees[lane] += affinities[round * kSimdGroup + lane] = static_cast<float>(affinity);
}

UmapField::UmapField(FloatMatrix positions, UmapCurve curve, const SimdKernels& simd,
                     float repulsion)
    : kernels_(*simd.forces),
      positions_(std::move(positions)),
      columns_(positions_.cols(), positions_.rows() + kRepeatedPoints),
      curve_(curve),
      repulsion_(repulsion) {
  columns_.leftCols(positions_.rows()) = positions_.transpose();
  for (int64_t i = 0; i < kRepeatedPoints; ++i)
    columns_.col(positions_.rows() + i) = columns_.col(i);
}

void UmapField::AddForces(const float* group, const SimdGroupEdges& edges, int64_t negative_samples,
                          Draws& draws, float* forces) const {
  // In the paper's sampling an edge pulls from both of its ends, and brings five pushes.
  constexpr float kPushesPerPull = 2.5F;

  const int64_t k = columns_.rows(), count = std::ssize(edges.others);
  FloatMatrix ends(k, count);
  // Each read misses the cache, so it takes two coordinates.
  for (int64_t j = 0; j < k; j += 2) {
    const int64_t next = std::min(j + 1, k - 1);
    float *first = ends.row(j).data(), *second = ends.row(next).data();
    for (const int32_t other : edges.others) {
      *first++ = positions_(other, j);
      *second++ = positions_(other, next);
    }
  }
  kernels_.pull({ends.data(), count, k, curve_.a, curve_.b}, group, edges.affinities.data(),
                count / kSimdGroup, forces);

  // A run of the points is a random sample, and takes no gathering.
  const Eigen::Array<float, kSimdGroup, 1> weights =
      edges.degrees * (repulsion_ * kPushesPerPull / static_cast<float>(negative_samples));
  const float* run = columns_.data() + draws.Below(columns_.cols() - kRepeatedPoints);
  kernels_.push({run, columns_.cols(), k, curve_.a, curve_.b}, group, weights.data(),
                negative_samples, forces);
}

void Adam::Step(int64_t step, int64_t first, const Eigen::ArrayXf& force, float* values) {
  constexpr float kBeta1 = 0.5F, kBeta2 = 0.9F, kAdamEpsilon = 1e-7F;
  const auto taken = static_cast<float>(step + 1);
  const float rate = first_rate_ * static_cast<float>(steps_ - step) / static_cast<float>(steps_) *
                     std::sqrt(1 - std::pow(kBeta2, taken)) / (1 - std::pow(kBeta1, taken));
  auto means = means_.segment(first, force.size()), squares = squares_.segment(first, force.size());
  means = kBeta1 * means + (1 - kBeta1) * force;
  squares = kBeta2 * squares + (1 - kBeta2) * force.square();
  Eigen::ArrayXf::Map(values, force.size()) += rate * means / (squares.sqrt() + kAdamEpsilon);
}

std::unique_ptr<Placement> MakeUmapPlacement(const Layout& layout, UmapCurve curve) {
  return std::make_unique<UmapPlacement>(layout, curve);
}

}  // namespace lowrank
