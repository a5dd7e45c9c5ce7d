// Exact nearest neighbours.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <unordered_map>
#include <utility>
#include <vector>

#include "common/base/lazy.h"
#include "common/core/distance/landmarks.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {

using IndexMatrix = Eigen::Matrix<int32_t, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// For each of some rows, its nearest points, nearest first.
struct Neighbors {
  using Candidate = std::pair<double, int32_t>;  // A squared distance, and the point.

  Neighbors(int64_t rows, int64_t count) : points(rows, count), distances(rows, count) {}

  // From sorted candidates, of which there are enough.
  void SetRow(int64_t row, std::span<const Candidate> nearest) {
    for (int64_t j = 0; j < points.cols(); ++j) {
      distances(row, j) = std::sqrt(nearest[j].first);
      points(row, j) = nearest[j].second;
    }
  }

  IndexMatrix points;
  Matrix distances;
};

// Exact neighbours among points of a few dimensions, by nanoflann. Immutable.
class KdTree {
 public:
  // The points outlive it.
  explicit KdTree(const ConstMatrixMap& points);
  ~KdTree();

  Neighbors Nearest(const ConstMatrixMap& rows, int64_t count) const;

 private:
  struct Index;
  std::unique_ptr<const Index> index_;
};

// Of one row of float64, in either layout. Equal rows have equal hashes on every machine.
uint64_t HashOfRow(const BatchView& rows, int64_t row);

// Scaled rows, and Euclidean distances to them from rows of the same scaling. Immutable.
class Points {
 public:
  // How many rows to ask about at a time.
  static constexpr int64_t kBlockRows = 96;

  Points(ScaledRows rows, const SimdKernels& simd);

  int64_t size() const { return rows_.u.rows(); }
  const SimdKernels& simd() const { return simd_; }
  const BatchView& view() const { return rows_.u.view(); }
  ScaledRows Part(int64_t begin, int64_t end) const;
  // Whether Nearest is quick however many the points are.
  bool has_tree() const;

  // The index of the first point that equals this row.
  std::optional<int32_t> Find(const BatchView& rows, int64_t row) const;
  double SquaredDistance(const BatchView& rows, int64_t row, int64_t point) const;
  // From each row to every point.
  Matrix Distances(const ScaledRows& rows) const;
  // Exact. There are at least `count` points.
  Neighbors Nearest(const ScaledRows& rows, int64_t count) const;

 private:
  // Calls use(first, squares) with the squared distances from the rows to each run of points.
  template <typename Use>
  void ForPanels(const ScaledRows& rows, Use use) const;

  ScaledRows rows_;
  SimdKernels simd_;
  std::unordered_map<uint64_t, int32_t> by_hash_;
  Lazy<std::unique_ptr<KdTree>> tree_;
  Lazy<std::vector<std::unique_ptr<Landmarks>>> panels_;
};

}  // namespace lowrank
