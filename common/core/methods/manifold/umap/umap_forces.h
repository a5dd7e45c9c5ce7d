// UMAP (McInnes, Healy and Melville, 2018) attracts a point along its edges, and repels it from
// negative samples: other points that are picked at random.
#pragma once

#include <vector>

#include "common/core/methods/manifold/layout.h"
#include "common/core/random/draws.h"
#include "common/core/simd/forces.h"

namespace lowrank {

using FloatMatrix = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// The similarity of positions at a distance d is 1 / (1 + a d^(2b)).
struct UmapCurve {
  float a;
  float b;
};

// The edges of a group of points, in rounds of one for each.
struct SimdGroupEdges {
  void Set(int64_t lane, int64_t round, int32_t other, double affinity);

  std::vector<int32_t> others;
  std::vector<float> affinities;  // 0 where a point has no more edges.
  Eigen::Array<float, kSimdGroup, 1> degrees = Eigen::Array<float, kSimdGroup, 1>::Zero();
};

// Fixed points, in random order, and their forces on points that move.
class UmapField {
 public:
  // `repulsion` multiplies the pushes.
  UmapField(FloatMatrix positions, UmapCurve curve, const SimdKernels& simd, float repulsion = 1);

  // `negative_samples` is at most 2 kSimdGroup. `group` and `forces` are k × kSimdGroup.
  void AddForces(const float* group, const SimdGroupEdges& edges, int64_t negative_samples,
                 Draws& draws, float* forces) const;

 private:
  const ForceKernels& kernels_;
  FloatMatrix positions_;
  FloatMatrix columns_;  // Their transpose, and then the first few again.
  UmapCurve curve_;
  float repulsion_;
};

// The Adam optimiser (Kingma and Ba), with a learning rate that falls linearly to 0.
class Adam {
 public:
  Adam(int64_t size, int64_t steps, float first_rate)
      : steps_(steps),
        first_rate_(first_rate),
        means_(Eigen::ArrayXf::Zero(size)),
        squares_(means_) {}

  // For the values from `first` on. Threads may take different ones.
  void Step(int64_t step, int64_t first, const Eigen::ArrayXf& force, float* values);

 private:
  int64_t steps_;
  float first_rate_;
  Eigen::ArrayXf means_;
  Eigen::ArrayXf squares_;
};

std::unique_ptr<Placement> MakeUmapPlacement(const Layout& layout, UmapCurve curve);

}  // namespace lowrank
