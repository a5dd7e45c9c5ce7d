#include "common/core/methods/manifold/tsne/barnes_hut.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "common/core/simd/forces.h"

namespace lowrank {
namespace {

constexpr int64_t kMaxLeafSize = 32;
constexpr size_t kBodyPadding = 16;

}  // namespace

std::vector<Point> ToPoints(const Matrix& positions) {
  std::vector<Point> points(positions.rows(), Point::Zero());
  for (int64_t i = 0; i < positions.rows(); ++i) {
    for (int64_t j = 0; j < positions.cols(); ++j)
      points[i][j] = static_cast<float>(positions(i, j));
  }
  return points;
}

void InteractionList::Add(const Point& point, float mass) {
  if (count_ == fields_[0].size()) {
    for (auto& field : fields_) field.resize(2 * count_ + kBodyPadding);
  }
  for (int j = 0; j < 3; ++j) fields_[j][count_] = point[j];
  fields_[3][count_++] = mass;
}

void InteractionList::Close() {
  while (count_ % kBodyPadding != 0) Add(Point::Zero(), 0);
}

Repulsion InteractionList::At(const Point& point) const {
  const auto [x, y, z, q_sum] =
      kernels_.repel(point.data(), {fields_[0].data(), fields_[1].data(), fields_[2].data(),
                                    fields_[3].data(), static_cast<int64_t>(count_)});
  return {Point(x, y, z, 0), q_sum};
}

BarnesHutTree::BarnesHutTree(std::span<const Point> points)
    : points_(points),
      leaves_(
          static_cast<int64_t>(std::bit_ceil((points.size() + kMaxLeafSize - 1) / kMaxLeafSize))),
      order_(points.size()),
      nodes_(2 * leaves_) {
  std::iota(order_.begin(), order_.end(), 0);
  Rebuild();
}

void BarnesHutTree::Rebuild() {
  Split(0, leaves_);
  Refit();
}

// At the median of the longest side.
void BarnesHutTree::Split(int64_t first_leaf, int64_t count) {
  if (count == 1) return;
  const auto begin = order_.begin() + StartOf(first_leaf),
             end = order_.begin() + StartOf(first_leaf + count);
  Point low = points_[*begin], high = low;
  for (auto at = begin; at != end; ++at) {
    low = low.min(points_[*at]);
    high = high.max(points_[*at]);
  }
  int side = 0;
  (high - low).maxCoeff(&side);
  std::nth_element(begin, order_.begin() + StartOf(first_leaf + count / 2), end,
                   [&](int32_t a, int32_t b) { return points_[a][side] < points_[b][side]; });
  Split(first_leaf, count / 2);
  Split(first_leaf + count / 2, count / 2);
}

void BarnesHutTree::Refit() {
  // A box counts as one body if its diagonal is under θ times its distance. The kernel is flat near
  // 0, so a very small box always does.
  constexpr float kTheta = 0.7F, kFlat = 0.1F;
  for (int64_t at = 2 * leaves_ - 1; at > 0; --at) {
    Node node{Point::Constant(INFINITY), Point::Constant(-INFINITY), Point::Zero()};
    const auto add = [&](const Node& part) {
      node = {node.low.min(part.low), node.high.max(part.high),
              node.centroid + part.mass * part.centroid, node.mass + part.mass};
    };
    if (at < leaves_) {
      add(nodes_[2 * at]);
      add(nodes_[2 * at + 1]);
    } else {
      for (const int32_t i : MembersOf(at - leaves_)) add({points_[i], points_[i], points_[i], 1});
    }
    node.centroid /= node.mass;
    node.min_squared_distance = (node.high - node.low).square().sum() / (kTheta * kTheta) - kFlat;
    nodes_[at] = node;
  }
}

std::span<const int32_t> BarnesHutTree::MembersOf(int64_t leaf) const {
  return {order_.data() + StartOf(leaf), order_.data() + StartOf(leaf + 1)};
}

void BarnesHutTree::ListForLeaf(int64_t leaf, InteractionList& list) const {
  ListForBox(nodes_[leaves_ + leaf].low, nodes_[leaves_ + leaf].high, list);
}

void BarnesHutTree::ListForBox(const Point& low, const Point& high, InteractionList& list) const {
  list.Clear();
  for (uint64_t at = 1; true;) {
    const Node& node = nodes_[at];
    if ((low - node.centroid).max(node.centroid - high).max(0).square().sum() >
        node.min_squared_distance) {
      list.Add(node.centroid, node.mass);
    } else if (const auto leaf = static_cast<int64_t>(at) - leaves_; leaf >= 0) {
      for (const int32_t i : MembersOf(leaf)) list.Add(points_[i], 1);
    } else {
      at *= 2;
      continue;
    }
    at >>= std::countr_one(at);  // Up to the nearest left child, and on to its sibling.
    if (at++ == 0) break;
  }
  list.Close();
}

}  // namespace lowrank
