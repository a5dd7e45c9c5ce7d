#include <algorithm>

#include "common/core/data/stack.h"
#include "common/core/methods/manifold/layout.h"
#include "common/core/methods/manifold/neighbors/graph.h"
#include "common/core/methods/manifold/tsne/barnes_hut.h"
#include "common/core/simd/forces.h"
#include "tests/support/points.h"
#include "tests/support/seeded.h"

namespace lowrank {
namespace {

TEST(PointsTest, EverySearchFindsWhatAPlainScanDoes) {
  ForSeeds(30, [](Dice& dice) {
    const int64_t m = dice.Between(2, 900), d = dice.OneOf({1, 3, 7, 40}),
                  count = dice.Between(1, std::min<int64_t>(m, 30));
    const bool sparse = dice.OneOf({false, true});
    const Matrix all = Thinned(Gaussian(m + 5, d, dice.Seed()), 0.5, dice.Seed());
    const Points points(Unscaled(all.topRows(m), sparse), {});
    const ScaledRows asked = Unscaled(all.bottomRows(6), sparse);
    const Neighbors found = points.Nearest(asked, count);
    for (int64_t i = 0; i < 6; ++i) {
      const Vector distances = (all.topRows(m).rowwise() - all.row(m - 1 + i)).rowwise().norm();
      Vector sorted = distances;
      std::sort(sorted.begin(), sorted.end());
      EXPECT_LE(Distance(found.distances.row(i), sorted.head(count)), 1e-12);
      EXPECT_LE(Distance(distances(found.points.row(i)), sorted.head(count)), 1e-12);
      EXPECT_EQ(points.Find(asked.u.view(), i).has_value(), sorted[0] == 0);
    }
  });
}

TEST(ShortestPathsTest, MatchFloydAndWarshalls) {
  ForSeeds(30, [](Dice& dice) {
    const int64_t m = dice.Between(1, 70);
    const Matrix edges =
        Thinned(Gaussian(m, m, dice.Seed()).cwiseAbs(), dice.OneOf({0.5, 0.95}), dice.Seed());
    constexpr double kFar = 1e9;
    Matrix paths = (edges.array() == 0).select(kFar, edges);
    paths.diagonal().setZero();
    for (int64_t via = 0; via < m; ++via) {
      for (int64_t i = 0; i < m; ++i)
        paths.row(i) = paths.row(i).array().min(paths(i, via) + paths.row(via).array());
    }
    const Batch graph = ToSparseBatch(edges);
    for (int64_t i = 0; i < m; ++i)
      EXPECT_LE(Distance(ShortestPaths(graph.view(), i).cwiseMin(kFar), paths.row(i)), 1e-12);
  });
}

TEST(AffinitiesTest, ReachTheirTargetsAtAnyScale) {
  ForSeeds(50, [](Dice& dice) {
    const int64_t count = dice.Between(6, 90);
    Vector distances =
        Gaussian(1, count, dice.Seed()).cwiseAbs() * dice.OneOf({1e-100, 1.0, 1e100});
    std::sort(distances.begin(), distances.end());
    const double perplexity = static_cast<double>(count) / 3;
    const Vector shares = GaussianAffinities(distances, perplexity);
    EXPECT_NEAR(shares.sum(), 1, 1e-12);
    EXPECT_NEAR(-(shares.array() * shares.array().log()).sum(), std::log(perplexity), 1e-5);
    EXPECT_NEAR(UmapAffinities(distances, distances[0]).sum(), std::log2(count + 1), 1e-3);
  });
}

TEST(BarnesHutTest, IsNearTheSumOverAllPairsAfterThePointsHaveMoved) {
  ForSeeds(12, [](Dice& dice) {
    const int64_t m = dice.OneOf({1, 33, 1500}), k = dice.Between(1, 3);
    const Matrix positions = Gaussian(m, k, dice.Seed()) * dice.OneOf({1e-3, 1.0, 30.0});
    std::vector<Point> points = ToPoints(positions * 0.5 + Gaussian(m, k, dice.Seed()));
    BarnesHutTree tree(points);
    std::ranges::copy(ToPoints(positions), points.begin());
    tree.Refit();
    InteractionList list({});
    double squared_errors = 0, squared_pushes = 0;
    int64_t seen = 0;
    for (int64_t leaf = 0; leaf < tree.leaves(); ++leaf) {
      tree.ListForLeaf(leaf, list);
      for (const int32_t i : tree.MembersOf(leaf)) {
        const Matrix apart = -(positions.rowwise() - positions.row(i));
        const Vector q = (1 + apart.rowwise().squaredNorm().array()).inverse();
        const Vector push = q.cwiseAbs2().lazyProduct(apart);
        const Repulsion found = list.At(points[i]);
        EXPECT_NEAR(found.q_sum / q.sum(), 1, 0.03);
        squared_errors +=
            (found.push.head(k).cast<double>().matrix().transpose() - push).squaredNorm();
        squared_pushes += push.squaredNorm();
        ++seen;
      }
    }
    EXPECT_EQ(seen, m);
    EXPECT_LE(std::sqrt(squared_errors), 0.03 * std::sqrt(squared_pushes));
  });
}

TEST(ForceKernelsTest, MatchTheirPortableTwins) {
  ForSeeds(40, [](Dice& dice) {
    constexpr int64_t kStride = 4 * kSimdGroup;
    const auto floats = [&](int64_t rows, int64_t cols) {
      const Matrix values =
          Gaussian(rows, cols, dice.Seed()).cwiseAbs() * dice.OneOf({0.01, 1.0, 10.0});
      return AlignedVector<float>(values.data(), values.data() + values.size());
    };
    const int64_t k = dice.Between(1, 4), rounds = dice.Between(1, 4);
    const auto others = floats(4, kStride), points = floats(4, kSimdGroup),
               weights = floats(1, kStride);
    const UmapPoints cloud{others.data(), kStride, k, 1.58F, dice.OneOf({0.79F, 1.9F})};
    const Bodies bodies{&others[0], &others[kStride], &others[2 * kStride], &others[3 * kStride],
                        rounds * kSimdGroup};
    const auto run = [&](const ForceKernels& kernels) {
      Eigen::ArrayXXf found = Eigen::ArrayXXf::Zero(4 * kSimdGroup, 3);
      kernels.pull(cloud, points.data(), weights.data(), rounds, &found(0, 0));
      kernels.push(cloud, points.data(), weights.data(), rounds, &found(0, 1));
      std::ranges::copy(kernels.repel(points.data(), bodies), &found(0, 2));
      return found;
    };
    const Eigen::ArrayXXf expected = run(SupportedForceKernels().back());
    for (const ForceKernels& kernels : SupportedForceKernels()) {
      const Eigen::ArrayXXf errors = (run(kernels) - expected).abs();
      EXPECT_TRUE(
          (errors.colwise().maxCoeff() <= 1e-3F * expected.abs().colwise().maxCoeff()).all())
          << kernels.name;
    }
  });
}

}  // namespace
}  // namespace lowrank
