#include "common/core/methods/manifold/neighbors/kd_tree.h"

#include <nanoflann.hpp>

namespace lowrank {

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

}  // namespace lowrank
