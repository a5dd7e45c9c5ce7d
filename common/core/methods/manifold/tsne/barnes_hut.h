// t-SNE's repulsion between all points, with each distant group taken as one body (Barnes and Hut,
// 1986; van der Maaten, 2014).
#pragma once

#include <array>
#include <span>
#include <vector>

#include "common/base/aligned_bytes.h"
#include "common/core/linalg/matrix.h"
#include "common/core/simd/simd_kernels.h"

namespace lowrank {

inline constexpr int64_t kMaxTsneComponents = 3;

// A position, padded with zeros.
using Point = Eigen::Array4f;
std::vector<Point> ToPoints(const Matrix& positions);

// With w = 1 / (1 + ‖point − body‖²), over all bodies.
struct Repulsion {
  Point push;   // Σ w² (point − body)
  float q_sum;  // Σ w
};

// The bodies that act on one small region: near points, and distant groups at their centroids.
class InteractionList {
 public:
  explicit InteractionList(const SimdKernels& simd) : kernels_(*simd.forces) {}

  void Clear() { count_ = 0; }
  void Add(const Point& point, float mass);
  void Close();  // After the last Add.

  Repulsion At(const Point& point) const;

 private:
  const ForceKernels& kernels_;
  std::array<AlignedVector<float>, 4> fields_;  // x, y, z and mass.
  size_t count_ = 0;
};

// A balanced binary tree of bounding boxes. The points of a leaf share one InteractionList, which
// leaves the arithmetic to SIMD. Any number of threads may use the const methods.
class BarnesHutTree {
 public:
  // `points` outlive it.
  explicit BarnesHutTree(std::span<const Point> points);

  // After the points have moved, call either. Refit is quick, and leaves the boxes looser.
  void Rebuild();
  void Refit();

  int64_t leaves() const { return leaves_; }
  std::span<const int32_t> MembersOf(int64_t leaf) const;
  void ListForLeaf(int64_t leaf, InteractionList& list) const;
  void ListForBox(const Point& low, const Point& high, InteractionList& list) const;

 private:
  struct Node {
    Point low;
    Point high;
    Point centroid;
    float mass = 0;
    float min_squared_distance = 0;  // Any nearer, and it cannot count as one body.
  };

  int64_t StartOf(int64_t leaf) const { return leaf * std::ssize(points_) / leaves_; }
  void Split(int64_t first_leaf, int64_t count);

  std::span<const Point> points_;
  int64_t leaves_;  // A power of 2.
  std::vector<int32_t> order_;
  std::vector<Node> nodes_;  // The root is 1, and the children of i are 2i and 2i + 1.
};

}  // namespace lowrank
