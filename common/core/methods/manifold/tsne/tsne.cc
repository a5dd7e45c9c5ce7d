// t-SNE (van der Maaten and Hinton, 2008), with the schedule of Belkina and others (2019).
#include <cmath>

#include "common/base/text.h"
#include "common/core/methods/manifold/manifold.h"
#include "common/core/methods/manifold/neighbors/affinities.h"
#include "common/core/methods/manifold/tsne/barnes_hut.h"

namespace lowrank {
namespace {

// Symmetric, with a sum of 1.
absl::StatusOr<Graph> JointAffinities(const LayoutTask& task) {
  const auto weigh = [&](const Vector& distances) -> Vector {
    return GaussianAffinities(distances, task.options.perplexity()) / (2 * task.points.size());
  };
  ASSIGN_OR_RETURN(const Graph directed, Weighed(task.nearest, weigh, task.context));
  // Smaller ones would be subnormal in float32.
  return Graph(
      Symmetric(directed, [](double there, double back) { return there + back; }).pruned(1, 1e-25));
}

// Gradient descent with momentum, and a gain for each coordinate.
class Descent {
 public:
  Descent(const Graph& affinities, const Matrix& start, const ExecutionContext& context)
      : affinities_(affinities),
        weights_(affinities.coeffs().cast<float>()),
        context_(context),
        points_(ToPoints(start)),
        tree_(points_),
        motions_(points_.size()),
        leaf_q_sums_(tree_.leaves()) {}

  void Step(float exaggeration) {
    constexpr int kStepsToARebuild = 10;
    constexpr float kMomentum = 0.8F, kLongestStep = 5;
    const float rate = static_cast<float>(points_.size()) / exaggeration;
    const auto total = static_cast<float>(FindForces());
    context_.ParallelFor(std::ssize(points_), 8192, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) {
        auto& [pull, push, velocity, gain] = motions_[i];
        const Point force = exaggeration * pull + push / total;
        gain = (force * velocity > 0).select(gain + 0.2F, 0.8F * gain + 0.01F);
        velocity = kMomentum * velocity + rate * gain * force;
        velocity *= kLongestStep / std::max(kLongestStep, std::sqrt(velocity.square().sum()));
        points_[i] += velocity;
      }
    });
    ++steps_ % kStepsToARebuild == 0 ? tree_.Rebuild() : tree_.Refit();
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

  // Returns the q_sum of all pairs, which the pushes are yet to be divided by.
  double FindForces() {
    context_.ParallelFor(tree_.leaves(), 16, [&](int64_t begin, int64_t end) {
      InteractionList list(context_.simd());
      for (int64_t leaf = begin; leaf < end; ++leaf) {
        tree_.LookFromLeaf(leaf, list);
        double q_sum = 0;
        for (const int32_t i : tree_.MembersOf(leaf)) {
          const Repulsion repulsion = list.At(points_[i]);
          motions_[i].push = repulsion.push;
          q_sum += repulsion.q_sum - 1;  // Less its own.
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
  constexpr double kStartingSpread = 1e-4, kPlacingPerplexity = 5;
  constexpr float kEarlyExaggeration = 12;
  FittedLayout fit{};
  ASSIGN_OR_RETURN(const Graph affinities, JointAffinities(task));
  ASSIGN_OR_RETURN(const Matrix start, StartingPositions(task, affinities, fit));
  Descent descent(affinities, kStartingSpread * start, task.context);
  const int64_t steps = task.options.iterations();
  for (int64_t step = 0; step < steps; ++step) {
    RETURN_IF_ERROR(task.context.Report("laying out", step, steps));
    descent.Step(step < steps / 3 ? kEarlyExaggeration : 1);
  }
  fit.positions = descent.Positions(start.cols());
  fit.info.set_iterations(steps);
  fit.info.set_kl_divergence(descent.Divergence());

  // A new row has no others that list it, and does best with only its very nearest.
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

MethodDef TsneMethod() { return ManifoldMethod(v1::JobSpec::kTsne, TrainTsne); }

}  // namespace lowrank
