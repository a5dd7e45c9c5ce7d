// t-SNE (van der Maaten and Hinton, 2008), with the schedule of Belkina and others (2019).
#include <cmath>

#include "common/core/methods/manifold/layout.h"
#include "common/core/methods/manifold/manifold.h"
#include "common/core/methods/manifold/neighbors/graph.h"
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
      const Point point = Optimize(nearest.points.row(i),
                                   GaussianAffinities(nearest.distances.row(i), perplexity_), list);
      for (int64_t j = 0; j < placed.cols(); ++j) placed(i, j) = point[j];
    }
    return placed;
  }

 private:
  // Each step is the gradient over the attraction's curvature, which needs no learning rate.
  Point Optimize(const Eigen::Ref<const Eigen::RowVectorXi>& neighbors, const Vector& affinities,
                 InteractionList& list) const {
    constexpr int kSteps = 30;
    constexpr float kExaggeration = 1.5F;  // Without any, rows drift between the clusters.
    constexpr float kBoxRadius = 1;
    Point point = points_[Medoid(neighbors, affinities, layout_.positions)], box_center = point;
    for (int step = 0; step < kSteps; ++step) {
      if (step == 0 || (point - box_center).abs().maxCoeff() > kBoxRadius) {
        box_center = point;
        tree_.ListForBox(point - kBoxRadius, point + kBoxRadius, list);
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

// The paper's p_ij, which are symmetric and sum to 1.
absl::StatusOr<Graph> JointAffinities(const LayoutTask& task) {
  const auto weigh = [&](const Vector& distances) -> Vector {
    return GaussianAffinities(distances, task.options.perplexity()) / (2 * task.points.size());
  };
  ASSIGN_OR_RETURN(const Graph directed, WeightedGraph(task.nearest, weigh, task.context));
  // Smaller ones would be subnormal in float32.
  return Graph(
      Symmetric(directed, [](double there, double back) { return there + back; }).pruned(1, 1e-25));
}

// Gradient descent with momentum, and a gain for each coordinate.
class Descent {
 public:
  Descent(const Graph& affinities, const Matrix& initial, const ExecutionContext& context)
      : affinities_(affinities),
        weights_(affinities.coeffs().cast<float>()),
        context_(context),
        points_(ToPoints(initial)),
        tree_(points_),
        motions_(points_.size()),
        leaf_q_sums_(tree_.leaves()) {}

  void Step(float exaggeration) {
    constexpr int kStepsPerRebuild = 10;
    constexpr float kMomentum = 0.8F, kMaxStep = 5;
    const float rate = static_cast<float>(points_.size()) / exaggeration;
    const auto total = static_cast<float>(FindForces());
    context_.ParallelFor(std::ssize(points_), 8192, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        auto& [pull, push, velocity, gain] = motions_[i];
        const Point force = exaggeration * pull + push / total;
        gain = (force * velocity > 0).select(gain + 0.2F, 0.8F * gain + 0.01F);
        velocity = kMomentum * velocity + rate * gain * force;
        velocity *= kMaxStep / std::max(kMaxStep, std::sqrt(velocity.square().sum()));
        points_[i] += velocity;
      }
    });
    ++steps_ % kStepsPerRebuild == 0 ? tree_.Rebuild() : tree_.Refit();
  }

  double Divergence() {
    double sum = std::log(FindForces());
    for (int64_t i = 0; i < affinities_.rows(); ++i) {
      for (Graph::InnerIterator edge(affinities_, i); edge; ++edge)
        sum += edge.value() *
               std::log(edge.value() * (1 + (points_[i] - points_[edge.index()]).square().sum()));
    }
    return sum;
  }

  Matrix Positions(int64_t components) const {
    Matrix positions(points_.size(), components);
    for (int64_t i = 0; i < positions.size(); ++i)
      positions.data()[i] = points_[i / components][i % components];
    return positions.rowwise() - positions.colwise().mean();
  }

 private:
  struct Motion {
    Point pull = Point::Zero();
    Point push = Point::Zero();
    Point velocity = Point::Zero();
    Point gain = Point::Ones();
  };

  Point Pull(int32_t point) const {
    const Point own = points_[point];
    Point pull = Point::Zero();
    for (int32_t at = affinities_.outerIndexPtr()[point];
         at < affinities_.outerIndexPtr()[point + 1]; ++at) {
      const Point towards = points_[affinities_.innerIndexPtr()[at]] - own;
      pull += weights_[at] / (1 + towards.square().sum()) * towards;
    }
    return pull;
  }

  // Returns Z = Σ 1 / (1 + d²) over all pairs, which normalises the q_ij and so the repulsion.
  double FindForces() {
    context_.ParallelFor(tree_.leaves(), 16, [&](int64_t begin, int64_t end) {
      InteractionList list(context_.simd());
      for (int64_t leaf = begin; leaf < end; ++leaf) {
        tree_.ListForLeaf(leaf, list);
        double q_sum = 0;
        for (const int32_t i : tree_.MembersOf(leaf)) {
          const Repulsion repulsion = list.At(points_[i]);
          motions_[i].push = repulsion.push;
          q_sum += repulsion.q_sum - 1;  // Without the point's term for itself.
        }
        leaf_q_sums_[leaf] = q_sum;
      }
    });
    context_.ParallelFor(std::ssize(points_), 1024, [&](int64_t begin, int64_t end) {
      for (auto i = static_cast<int32_t>(begin); i < end; ++i) motions_[i].pull = Pull(i);
    });
    return std::max(leaf_q_sums_.sum(), 1e-6);
  }

  const Graph& affinities_;
  const Eigen::ArrayXf weights_;
  const ExecutionContext& context_;
  std::vector<Point> points_;
  BarnesHutTree tree_;
  std::vector<Motion> motions_;
  Vector leaf_q_sums_;
  int64_t steps_ = 0;
};

absl::StatusOr<FittedLayout> FitTsne(const LayoutTask& task) {
  constexpr double kInitialDeviation = 1e-4, kPlacingPerplexity = 5;
  constexpr float kEarlyExaggeration = 12;
  FittedLayout fit{};
  ASSIGN_OR_RETURN(const Graph affinities, JointAffinities(task));
  ASSIGN_OR_RETURN(const Matrix initial, InitialPositions(task, affinities, fit));
  Descent descent(affinities, kInitialDeviation * initial, task.context);
  const int64_t steps = task.options.iterations();
  for (int64_t step = 0; step < steps; ++step) {
    RETURN_IF_ERROR(task.context.Report("laying out", step, steps));
    descent.Step(step < steps / 3 ? kEarlyExaggeration : 1);
  }
  fit.positions = descent.Positions(initial.cols());
  fit.info.set_iterations(steps);
  fit.info.set_kl_divergence(descent.Divergence());

  // A new row is nobody's neighbour, and is placed best by only its very nearest points.
  const double perplexity = std::min(task.options.perplexity(), kPlacingPerplexity);
  fit.rule.mutable_tsne()->set_perplexity(perplexity);
  fit.rule.set_neighbors(std::min(task.points.size(), static_cast<int64_t>(3 * perplexity)));
  return fit;
}

absl::Status AdaptPerplexity(ManifoldJob& job, int64_t points, Cluster& cluster) {
  const int64_t others = points - 1;
  job.options.set_neighbors(std::min(job.options.neighbors(), others));
  // At the number of others, every row would be as near as any.
  if (job.given.perplexity() >= static_cast<double>(others))
    return InvalidArgument(
        "`perplexity` is {}, but for the {} to fit it must be below {}, and best below a third of "
        "that",
        job.given.perplexity(), DescribePoints(job, points), others);
  const double highest = std::max(static_cast<double>(others) / 3, 1.0);
  if (job.given.has_perplexity() || job.options.perplexity() <= highest) return absl::OkStatus();
  job.options.set_perplexity(highest);
  cluster.Warn("`perplexity` is lowered to {:.3g}, for {}", highest, DescribePoints(job, points));
  return absl::OkStatus();
}

absl::StatusOr<v1::Model> TrainTsne(const v1::JobSpec& spec, Cluster& cluster) {
  ManifoldJob job(spec, spec.tsne());
  // Beyond three times the perplexity, affinities are negligible (van der Maaten, 2014).
  job.options.set_neighbors(static_cast<int64_t>(3 * job.options.perplexity()));
  job.fit = FitTsne;
  job.adapt = AdaptPerplexity;
  job.fits_distinct_rows = true;
  return TrainManifold(std::move(job), cluster);
}

}  // namespace

std::unique_ptr<Placement> MakeTsnePlacement(const Layout& layout, double perplexity) {
  return std::make_unique<TsnePlacement>(layout, perplexity);
}

MethodDef TsneMethod() { return ManifoldMethod(v1::JobSpec::kTsne, TrainTsne); }

}  // namespace lowrank
