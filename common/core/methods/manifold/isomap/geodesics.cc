#include <algorithm>
#include <vector>

#include "common/core/methods/manifold/classical_scaling.h"
#include "common/core/methods/manifold/layout.h"

namespace lowrank {
namespace {

// The priority queue of Dijkstra's algorithm: a 4-ary heap with decrease-key.
class Frontier {
 public:
  struct Entry {
    double length;
    int64_t point;
  };

  explicit Frontier(int64_t points) : heap_(points + kChildren, kNone), slots_(points, -1) {}

  bool empty() const { return size_ == 0; }

  // The point is new, or had a longer path.
  void Lower(Entry entry) {
    int64_t slot = slots_[entry.point] < 0 ? size_++ : slots_[entry.point];
    for (; slot > 0 && entry.length < heap_[(slot - 1) / kChildren].length;
         slot = (slot - 1) / kChildren)
      Put(slot, heap_[(slot - 1) / kChildren]);
    Put(slot, entry);
  }

  Entry Pop() {
    const Entry nearest = heap_[0], last = std::exchange(heap_[--size_], kNone);
    if (empty()) return nearest;
    int64_t slot = 0;
    for (int64_t first = 1; first < size_; first = slot * kChildren + 1) {
      const int64_t smallest = Lesser(Lesser(first, first + 1), Lesser(first + 2, first + 3));
      if (heap_[smallest].length >= last.length) break;
      Put(std::exchange(slot, smallest), heap_[smallest]);
    }
    Put(slot, last);
    return nearest;
  }

 private:
  static constexpr int64_t kChildren = 4;
  static constexpr Entry kNone{std::numeric_limits<double>::infinity(), 0};

  // Without a branch, since none could be predicted.
  int64_t Lesser(int64_t a, int64_t b) const {
    return a + (b - a) * static_cast<int64_t>(heap_[b].length < heap_[a].length);
  }
  void Put(int64_t slot, Entry entry) {
    heap_[slot] = entry;
    slots_[entry.point] = static_cast<int32_t>(slot);
  }

  std::vector<Entry> heap_;  // kNone beyond the size.
  std::vector<int32_t> slots_;
  int64_t size_ = 0;
};

// De Silva and Tenenbaum's triangulation: y = −½ (paths² − their means) V Λ^(−½).
class GeodesicPlacement final : public Placement {
 public:
  GeodesicPlacement(const Layout& layout, Batch graph, const Vector& mean_squares)
      : layout_(layout),
        graph_(std::move(graph)),
        mean_squares_(mean_squares),
        coefficients_(GowerCoefficients(layout.positions)),
        paths_(layout.points.size()) {}

  int64_t lazy_bytes() const override {
    return graph_.rows() * graph_.rows() * SizeOf(DType::kFloat64);
  }

  Matrix Place(const ScaledRows& rows) const override {
    const Neighbors nearest = layout_.points.Nearest(rows, layout_.neighbors);
    Matrix placed(rows.u.rows(), coefficients_.rows());
    Vector paths(graph_.rows());
    for (int64_t i = 0; i < placed.rows(); ++i) {
      paths.setConstant(std::numeric_limits<double>::infinity());
      for (int64_t j = 0; j < layout_.neighbors; ++j) {
        const int64_t point = nearest.points(i, j);
        const Vector& onward =
            paths_[point].Get([&] { return ShortestPaths(graph_.view(), point); });
        paths = paths.array().min(onward.array() + nearest.distances(i, j));
      }
      paths = paths.cwiseAbs2() - mean_squares_;
      for (int64_t j = 0; j < placed.cols(); ++j)
        placed(i, j) = paths.dot(coefficients_.row(j)) + 0.0;
    }
    return placed;
  }

 private:
  const Layout& layout_;
  const Batch graph_;
  const Vector mean_squares_;
  const Matrix coefficients_;  // k × m
  const std::vector<Lazy<Vector>> paths_;
};

}  // namespace

Vector ShortestPaths(const BatchView& graph, int64_t source) {
  Vector lengths = Vector::Constant(graph.rows, std::numeric_limits<double>::infinity());
  Frontier frontier(graph.rows);
  frontier.Lower({lengths[source] = 0, source});
  while (!frontier.empty()) {
    const auto [length, point] = frontier.Pop();
    for (int64_t at = graph.RowStart(point), end = graph.RowStart(point + 1); at < end; ++at) {
      const double through = length + graph.values<double>()[at];
      if (const int64_t next = graph.columns[at]; through < lengths[next])
        frontier.Lower({lengths[next] = through, next});
    }
  }
  return lengths;
}

std::unique_ptr<Placement> MakeGeodesicPlacement(const Layout& layout, Batch graph,
                                                 const Vector& mean_squares) {
  return std::make_unique<GeodesicPlacement>(layout, std::move(graph), mean_squares);
}

}  // namespace lowrank
