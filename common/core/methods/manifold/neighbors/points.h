#pragma once

#include <memory>
#include <optional>
#include <unordered_map>
#include <vector>

#include "common/base/lazy.h"
#include "common/core/distance/landmarks.h"
#include "common/core/methods/manifold/neighbors/kd_tree.h"

namespace lowrank {

// Of one row of float64, in either layout. Equal rows have equal hashes on every machine.
uint64_t HashOfRow(const BatchView& rows, int64_t row);

// Rows in a frame, and Euclidean distances to them. Other rows must be in the same frame.
// Immutable.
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

  // The first that equals this row.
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
