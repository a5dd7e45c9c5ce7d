#include <algorithm>
#include <cmath>

#include "common/core/linalg/columns.h"
#include "common/core/methods/manifold/manifold.h"
#include "common/core/methods/manifold/neighbors/graph.h"
#include "common/core/methods/manifold/umap/umap_forces.h"

namespace lowrank {
namespace {

// Fits a and b by Gauss-Newton least squares, to a similarity that is 1 up to `min_dist` and then
// decays exponentially. The 300 distances from 0 to 3 are those of umap-learn.
UmapCurve CurveFor(double min_dist) {
  using Array = Eigen::ArrayXd;
  const Array distances = Array::LinSpaced(300, 0, 3).tail(299);
  const Array wanted = (min_dist - distances).min(0).exp();
  double log_a = 0, b = 1;
  for (int step = 0; step < 50; ++step) {
    const Array similarity = 1 / (1 + (log_a + 2 * b * distances.log()).exp());
    const Array by_a = similarity * (similarity - 1), by_b = 2 * by_a * distances.log(),
                off = wanted - similarity;
    const double aa = by_a.square().sum(), ab = (by_a * by_b).sum(), bb = by_b.square().sum();
    const double along_a = (by_a * off).sum(), along_b = (by_b * off).sum(),
                 determinant = aa * bb - ab * ab;
    log_a += (bb * along_a - ab * along_b) / determinant;
    b += (aa * along_b - ab * along_a) / determinant;
  }
  return {static_cast<float>(std::exp(log_a)), static_cast<float>(b)};
}

// Symmetrises the affinities as the paper does: a + b − ab, the chance that either edge exists.
absl::StatusOr<Graph> SymmetricUmapAffinities(const LayoutTask& task) {
  const auto weigh = [](const Vector& distances) {
    return UmapAffinities(distances, distances[0]);
  };
  ASSIGN_OR_RETURN(const Graph directed, WeightedGraph(task.nearest, weigh, task.context));
  return Symmetric(directed, [](double there, double back) { return there + back - there * back; });
}

// Points that have about as many edges move together, so few lanes are idle.
class SimdGroups {
 public:
  SimdGroups(const Graph& affinities, const FloatMatrix& positions)
      : members_(AllColumns(positions.rows())),
        k_(positions.cols()),
        edges_((positions.rows() + kSimdGroup - 1) / kSimdGroup),
        values_(Eigen::ArrayXf::Zero(count() * k_ * kSimdGroup)) {
    std::ranges::stable_sort(members_, {},
                             [&](int64_t point) { return affinities.row(point).nonZeros(); });
    for (int64_t at = 0; at < positions.rows(); ++at) {
      int64_t round = 0;
      for (Graph::InnerIterator edge(affinities, members_[at]); edge; ++edge)
        edges_[at / kSimdGroup].Set(at % kSimdGroup, round++, edge.index(), edge.value());
      for (int64_t j = 0; j < k_; ++j) values_[IndexOf(at, j)] = positions(members_[at], j);
    }
  }

  int64_t count() const { return std::ssize(edges_); }
  int64_t size() const { return values_.size(); }

  FloatMatrix Positions() const {
    FloatMatrix positions(std::ssize(members_), k_);
    for (int64_t at = 0; at < positions.rows(); ++at) {
      for (int64_t j = 0; j < k_; ++j) positions(members_[at], j) = values_[IndexOf(at, j)];
    }
    return positions;
  }

  void Move(int64_t begin, int64_t end, const UmapField& field, Draws draws, Adam& adam,
            int64_t epoch) {
    constexpr int64_t kNegativeSamples = 16;
    const int64_t each = k_ * kSimdGroup;
    Eigen::ArrayXf forces = Eigen::ArrayXf::Zero((end - begin) * each);
    for (int64_t group = begin; group < end; ++group)
      field.AddForces(&values_[group * each], edges_[group], kNegativeSamples, draws,
                      &forces[(group - begin) * each]);
    adam.Step(epoch, begin * each, forces, &values_[begin * each]);
  }

 private:
  int64_t IndexOf(int64_t member, int64_t column) const {
    return (member / kSimdGroup * k_ + column) * kSimdGroup + member % kSimdGroup;
  }

  std::vector<int64_t> members_;
  int64_t k_;
  std::vector<SimdGroupEdges> edges_;
  Eigen::ArrayXf values_;  // k × kSimdGroup for each group.
};

// In an epoch each point moves against where the others were when it began. So threads share no
// writes, and the result is repeatable.
absl::StatusOr<FittedLayout> FitUmap(const LayoutTask& task) {
  constexpr double kInitialWidth = 10;
  constexpr float kEarlyRepulsion = 0.4F;  // Lets the parts of a cluster pass others.
  FittedLayout fit{};
  ASSIGN_OR_RETURN(const Graph affinities, SymmetricUmapAffinities(task));
  ASSIGN_OR_RETURN(const Matrix initial, InitialPositions(task, affinities, fit));
  const Vector widths = initial.colwise().maxCoeff() - initial.colwise().minCoeff();
  SimdGroups groups(
      affinities,
      (initial * (kInitialWidth * ReciprocalsOrZero(widths)).asDiagonal()).cast<float>());

  const UmapCurve curve = CurveFor(task.options.min_dist());
  const int64_t epochs = task.options.iterations();
  Adam adam(groups.size(), epochs, 1);
  for (int64_t epoch = 0; epoch < epochs; ++epoch) {
    RETURN_IF_ERROR(task.context.Report("laying out", epoch, epochs));
    const UmapField field(groups.Positions(), curve, task.context.simd(),
                          epoch < epochs / 4 ? kEarlyRepulsion : 1);
    task.context.ParallelFor(groups.count(), 32, [&](int64_t begin, int64_t end) {
      groups.Move(begin, end, field,
                  Draws(task.seed, Purpose::kPushes, epoch * groups.count() + begin), adam, epoch);
    });
  }
  fit.positions = groups.Positions().cast<double>();
  fit.positions.rowwise() -= fit.positions.colwise().mean().eval();
  fit.info.set_iterations(epochs);
  fit.rule.set_neighbors(task.options.neighbors());
  fit.rule.mutable_umap()->set_a(curve.a);
  fit.rule.mutable_umap()->set_b(curve.b);
  return fit;
}

// The default epochs are those of umap-learn, which takes fewer for many points.
absl::Status AdaptUmap(ManifoldJob& job, int64_t points, Cluster& cluster) {
  if (points > 10'000 && !job.given.has_iterations()) job.options.set_iterations(200);
  return AdaptNeighbors(job, points, cluster);
}

absl::StatusOr<v1::Model> TrainUmap(const v1::JobSpec& spec, Cluster& cluster) {
  ManifoldJob job(spec, spec.umap());
  job.fit = FitUmap;
  job.adapt = AdaptUmap;
  job.fits_distinct_rows = true;
  return TrainManifold(std::move(job), cluster);
}

}  // namespace

MethodDef UmapMethod() { return ManifoldMethod(v1::JobSpec::kUmap, TrainUmap); }

}  // namespace lowrank
