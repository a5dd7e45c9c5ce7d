#include "tests/support/seeded.h"
#include "tests/support/shard_cluster.h"

namespace lowrank {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;
using testing::HasSubstr;

TEST(RegularPcaTest, RecoversAPlantedSpectrum) {
  ForSeeds(25, [](Dice& dice) {
    const int64_t d = dice.Between(2, 40);
    const int64_t k = dice.Between(1, d - 1);
    const Vector planted = Vector::LinSpaced(d, 2, -4).array().exp();
    const Matrix axes = OrthonormalRows(d, d, dice.Seed());
    const Matrix rows = Planted(planted, axes, 200, dice.Seed()).array() + 1000;
    const int64_t cut = dice.Between(1, 399);
    const v1::Model model = Fit({rows.topRows(cut), rows.bottomRows(400 - cut)}, KeepComponents(k));

    const v1::Spectrum& spectrum = model.info().spectrum();
    EXPECT_LE(Distance(VariancesOf(model).cwiseQuotient(planted.head(k)), Vector::Ones(k)), 1e-10);
    EXPECT_NEAR(spectrum.explained_variance_ratio(0), planted[0] / planted.sum(), 1e-12);
    EXPECT_NEAR(spectrum.singular_values(0), std::sqrt(399 * planted[0]), 1e-10);
    EXPECT_NEAR(spectrum.noise_variance(), planted.tail(d - k).mean(), 1e-11);
    const Matrix components = ComponentsOf(model);
    EXPECT_LE(Distance(components.lazyProduct(axes.topRows(k).transpose()).cwiseAbs(),
                       Matrix::Identity(k, k)),
              1e-9);
    for (const auto& row : components.rowwise())
      EXPECT_EQ(row.maxCoeff(), row.cwiseAbs().maxCoeff());
  });
}

TEST(RegularPcaTest, SignsAreTheSameInEveryOrderAndSplit) {
  const Matrix points = Rows({{3, 1}, {-3, -1}, {0, 0}});
  std::array order = {0, 1, 2};
  do {
    const Matrix rows = points(order, Eigen::indexing::all);
    for (const std::vector<Matrix>& shards :
         std::vector<std::vector<Matrix>>{{rows},
                                          {rows.topRows(1), rows.bottomRows(2)},
                                          {rows.topRows(2), rows.bottomRows(1)},
                                          {rows.row(0), rows.row(1), rows.row(2)}}) {
      EXPECT_LE(
          Distance(ComponentsOf(Fit(shards, KeepComponents(1))), Rows({{3, 1}}) / std::sqrt(10)),
          1e-15);
    }
  } while (std::next_permutation(order.begin(), order.end()));
}

TEST(RegularPcaTest, TheFirstOfTiedEntriesIsPositive) {
  const Matrix rows = Rows({{-1, 1 + 1e-12}, {1, -1 - 1e-12}});
  EXPECT_GT(ComponentsOf(Fit({rows}, KeepComponents(1)))(0, 0), 0);
}

TEST(RegularPcaTest, VarianceKeepsTheFewestThatExceedIt) {
  const Matrix rows = Rows({{2, 0}, {-2, 0}, {0, 1}, {0, -1}});
  for (const auto& [fraction, kept] : {std::pair(0.79, 1), {0.8, 2}, {0.999999, 2}}) {
    v1::PcaOptions options;
    options.set_variance(fraction);
    EXPECT_EQ(Fit({rows}, options).info().n_components(), kept) << fraction;
  }
}

TEST(RegularPcaTest, ComponentsBeyondTheRankHaveNoVarianceInEitherPrecision) {
  const Matrix rows = Gaussian(600, 3, 1).lazyProduct(Gaussian(3, 30, 2));
  for (const DType dtype : {DType::kFloat32, DType::kFloat64}) {
    ShardCluster cluster({rows}, dtype);
    const Vector variances = VariancesOf(Must(TrainPca({}, 0, cluster)));
    EXPECT_GT(variances[2], 1);
    EXPECT_EQ(variances.tail(27).norm(), 0);
    EXPECT_THAT(cluster.warnings, ElementsAre(HasSubstr("rank is 3")));
  }
}

TEST(RegularPcaTest, AFeatureOfSmallScaleIsNotTakenForNoise) {
  const Matrix rows = Rows({{1e6, 0}, {-1e6, 0}, {0, 1e-3}, {0, -1e-3}});
  for (const DType dtype : {DType::kFloat32, DType::kFloat64}) {
    ShardCluster cluster({rows}, dtype);
    EXPECT_THAT(VariancesOf(Must(TrainPca({}, 0, cluster)))[1], DoubleNear(2e-6 / 3, 1e-12));
  }
}

TEST(RegularPcaTest, RepeatsTheRoundInFloat64OnlyWhenFloat32IsTooCoarse) {
  const Matrix axes = Rows({{1, 1}, {1, -1}}) / std::sqrt(2);
  for (const auto& [second, rounds] : {std::pair(0.5, 1), {2e-4, 2}}) {
    ShardCluster cluster({Planted(Rows({{1, second}}), axes, 500, 1)}, DType::kFloat32);
    EXPECT_NEAR(VariancesOf(Must(TrainPca({}, 0, cluster)))[1] / second, 1, 1e-5);
    EXPECT_EQ(cluster.rounds, rounds);
  }
}

TEST(RegularPcaTest, RefusesWhatCannotWorkBeforeAnyRound) {
  ShardCluster cluster({Gaussian(3, 8, 1)});
  cluster.job_shape.rows = 3;
  EXPECT_THAT(TrainPca(KeepComponents(5), 0, cluster), FailsWith("n = 3 rows and d = 8"));
  cluster.job_shape.rows = cluster.job_shape.features = 200'000;
  cluster.job_shape.estimated_rows = 200'000;
  v1::PcaOptions options = KeepComponents(500);
  options.set_mode(v1::MODE_REGULAR);
  EXPECT_THAT(TrainPca(options, 0, cluster),
              testing::AllOf(FailsWith("1.3 TiB on the server"),
                             FailsWith("`mode=randomized` `components=37` would fit")));
  EXPECT_EQ(cluster.rounds, 0);
}

}  // namespace
}  // namespace lowrank
