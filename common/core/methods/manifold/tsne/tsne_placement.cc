#include "common/core/methods/manifold/tsne/tsne_placement.h"

#include "common/core/methods/manifold/neighbors/affinities.h"
#include "common/core/methods/manifold/tsne/barnes_hut.h"

namespace lowrank {
namespace {

class TsnePlacement final : public Placement {
 public:
  TsnePlacement(const Layout& layout, double perplexity)
      : layout_(layout),
        perplexity_(perplexity),
        points_(ToPoints(layout.positions)),
        tree_(points_) {}

  Matrix Place(const ScaledRows& rows) const override {
    const Neighbors nearest = layout_.points.Nearest(rows, layout_.neighbors);
    Matrix placed(rows.u.rows(), layout_.positions.cols());
    InteractionList list(layout_.points.simd());
    for (int64_t i = 0; i < placed.rows(); ++i) {
      const Point point = Settle(nearest.points.row(i),
                                 GaussianAffinities(nearest.distances.row(i), perplexity_), list);
      for (int64_t j = 0; j < placed.cols(); ++j) placed(i, j) = point[j];
    }
    return placed;
  }

 private:
  // Each step is the gradient over the attraction's curvature, which needs no learning rate.
  Point Settle(const Eigen::Ref<const Eigen::RowVectorXi>& neighbors, const Vector& affinities,
               InteractionList& list) const {
    constexpr int kSteps = 30;
    constexpr float kExaggeration =
        1.5F;  // Without any, rows drift into the gaps between clusters.
    constexpr float kLeeway = 1;
    Point point = points_[Medoid(neighbors, affinities, layout_.positions)], seen_from = point;
    for (int step = 0; step < kSteps; ++step) {
      if (step == 0 || (point - seen_from).abs().maxCoeff() > kLeeway) {
        seen_from = point;
        tree_.LookFrom(point - kLeeway, point + kLeeway, list);
      }
      Point pull = Point::Zero();
      float curvature = 0;
      for (int64_t j = 0; j < affinities.size(); ++j) {
        const Point towards = points_[neighbors[j]] - point;
        const float weight =
            kExaggeration * static_cast<float>(affinities[j]) / (1 + towards.square().sum());
        pull += weight * towards;
        curvature += weight;
      }
      const Repulsion repulsion = list.At(point);
      point += (pull + repulsion.push / repulsion.q_sum) / (2 * curvature);
    }
    return point;
  }

  const Layout& layout_;
  const double perplexity_;
  const std::vector<Point> points_;
  const BarnesHutTree tree_;
};

}  // namespace

std::unique_ptr<Placement> MakeTsnePlacement(const Layout& layout, double perplexity) {
  return std::make_unique<TsnePlacement>(layout, perplexity);
}

}  // namespace lowrank
