#pragma once

#include <memory>

#include "common/core/methods/manifold/neighbors/neighbors.h"

namespace lowrank {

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

}  // namespace lowrank
