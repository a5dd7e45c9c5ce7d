#include "common/core/methods/manifold/neighbors/points.h"

#include <algorithm>
#include <bit>

#include <nanoflann.hpp>

#include "common/core/data/stack.h"
#include "common/core/linalg/matrix_tensor.h"

namespace lowrank {
namespace {

// The `count` smallest of all that are offered, where the earlier wins a tie.
class TopK {
 public:
  explicit TopK(int64_t count) : count_(count) {}

  void Offer(std::span<const double> squares, int64_t first) {
    for (size_t j = 0; j < squares.size(); ++j) {
      if (squares[j] >= threshold_) continue;
      kept_.emplace_back(squares[j], first + j);
      if (std::ssize(kept_) < 2 * count_) continue;
      std::nth_element(kept_.begin(), kept_.begin() + count_ - 1, kept_.end());
      kept_.resize(count_);
      threshold_ = kept_.back().first;
    }
  }

  std::span<const Neighbors::Candidate> Sorted() {
    std::sort(kept_.begin(), kept_.end());
    return kept_;
  }

 private:
  int64_t count_;
  double threshold_ = std::numeric_limits<double>::infinity();
  std::vector<Neighbors::Candidate> kept_;
};

}  // namespace

struct KdTree::Index {
  explicit Index(const ConstMatrixMap& rows)
      : points(rows), tree(static_cast<int>(rows.cols()), *this) {
#if NANOFLANN_VERSION < 0x150
    tree.buildIndex();
#endif
  }

  // What nanoflann asks of a set of points.
  size_t kdtree_get_point_count() const { return points.rows(); }
  double kdtree_get_pt(size_t point, size_t column) const { return points(point, column); }
  template <typename Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }

  ConstMatrixMap points;
  nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, Index>, Index> tree;
};

KdTree::KdTree(const ConstMatrixMap& points) : index_(std::make_unique<Index>(points)) {}
KdTree::~KdTree() = default;

Neighbors KdTree::Nearest(const ConstMatrixMap& rows, int64_t count) const {
  Neighbors found(rows.rows(), count);
  for (int64_t i = 0; i < rows.rows(); ++i) {
    index_->tree.knnSearch(rows.row(i).data(), count,
                           reinterpret_cast<uint32_t*>(found.points.row(i).data()),
                           found.distances.row(i).data());
  }
  found.distances = found.distances.cwiseSqrt();
  return found;
}

uint64_t HashOfRow(const BatchView& rows, int64_t row) {
  constexpr uint64_t kOdd = 0x9e3779b97f4a7c15;
  uint64_t hash = 0;
  ForEachEntry(rows, row, [&](int64_t column, double value) {
    const uint64_t word =
        (std::rotl(std::bit_cast<uint64_t>(value), 32) ^ static_cast<uint64_t>(column) * kOdd) *
        kOdd;
    if (value != 0) hash += (word ^ word >> 32) * kOdd;
  });
  return (hash ^ hash >> 32) * kOdd;
}

Points::Points(ScaledRows rows, const SimdKernels& simd) : rows_(std::move(rows)), simd_(simd) {
  by_hash_.reserve(size());
  for (int32_t i = 0; i < size(); ++i) by_hash_.emplace(HashOfRow(view(), i), i);
}

ScaledRows Points::Part(int64_t begin, int64_t end) const {
  return {CopyOf(view().Slice(begin, end - begin)), rows_.squares.segment(begin, end - begin),
          rows_.bias.segment(begin, end - begin)};
}

bool Points::has_tree() const {
  constexpr int64_t kFewColumns = 6;
  return !view().sparse() && view().cols <= kFewColumns;
}

std::optional<int32_t> Points::Find(const BatchView& rows, int64_t row) const {
  const auto found = by_hash_.find(HashOfRow(rows, row));
  if (found == by_hash_.end() || SquaredDistance(rows, row, found->second) > 0) return std::nullopt;
  return found->second;
}

double Points::SquaredDistance(const BatchView& rows, int64_t row, int64_t point) const {
  return rows.sparse()
             ? SparseDistance<Measure::kSquaredDistance>(rows.Slice(row, 1), view().Slice(point, 1))
             : (MatrixOf(rows).row(row) - MatrixOf(view()).row(point)).squaredNorm();
}

template <typename Use>
void Points::ForPanels(const ScaledRows& rows, Use use) const {
  // A block's distances to a panel stay in cache. Sparse rows look their columns up in each.
  const int64_t step = view().sparse() ? 4096 : 384;
  const auto& panels = panels_.Get([&] {
    std::vector<std::unique_ptr<Landmarks>> made;
    for (int64_t first = 0; first < size(); first += step) {
      made.push_back(MakeLandmarks(Measure::kSquaredDistance,
                                   Part(first, std::min(size(), first + step)), simd_));
    }
    return made;
  });
  TallMatrix squares;
  for (int64_t at = 0; at < std::ssize(panels); ++at) {
    panels[at]->Compare(rows, squares);
    use(at * step, std::as_const(squares).matrix());
  }
}

Matrix Points::Distances(const ScaledRows& rows) const {
  Matrix distances(rows.u.rows(), size());
  ForPanels(rows, [&](int64_t first, const auto& squares) {
    distances.middleCols(first, squares.cols()) = squares.cwiseSqrt();
  });
  return distances;
}

Neighbors Points::Nearest(const ScaledRows& rows, int64_t count) const {
  if (has_tree()) {
    return tree_.Get([&] { return std::make_unique<KdTree>(MatrixOf(view())); })
        ->Nearest(MatrixOf(rows.u.view()), count);
  }
  std::vector<TopK> lists(rows.u.rows(), TopK(count));
  ForPanels(rows, [&](int64_t first, const auto& squares) {
    for (int64_t i = 0; i < squares.rows(); ++i)
      lists[i].Offer({squares.row(i).data(), static_cast<size_t>(squares.cols())}, first);
  });
  Neighbors found(rows.u.rows(), count);
  for (int64_t i = 0; i < rows.u.rows(); ++i) found.SetRow(i, lists[i].Sorted());
  return found;
}

}  // namespace lowrank
