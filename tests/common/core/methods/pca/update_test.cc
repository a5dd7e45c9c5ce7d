#include "common/core/methods/pca/pca.h"
#include "common/core/methods/pca/sufficient_statistics.h"
#include "common/core/model/alignment.h"
#include "common/core/model/axes.h"
#include "common/core/model/model_check.h"
#include "tests/support/seeded.h"
#include "tests/support/shard_cluster.h"

namespace lowrank {
namespace {

// In any form, and over only the columns that are not 0.
SufficientStatistics SomeSummaryOf(const Matrix& rows, Dice& dice) {
  std::vector<int64_t> columns;
  for (int64_t j = 0; j < rows.cols(); ++j) {
    if (!rows.col(j).isZero(0)) columns.push_back(j);
  }
  const Matrix narrow = rows(Eigen::indexing::all, columns);
  SufficientStatistics summary = SufficientStatistics::OfRows(narrow, Vector::Ones(rows.rows()));
  using enum SufficientStatistics::Form;
  summary.form = dice.OneOf({kScatter, kFactor, kFactorAboutOrigin});
  if (summary.form == kScatter) summary.matrix = TwoPassScatter(narrow);
  if (summary.form == kFactorAboutOrigin) summary.matrix = narrow;
  summary.columns = columns;
  return summary;
}

TEST(MergeTest, AnyFormsOverAnyColumnsGiveTheSummaryOfAllTheRows) {
  ForSeeds(150, [](Dice& dice) {
    const int64_t d = dice.Between(2, 24);
    const bool is_svd = dice.OneOf({false, true});
    Matrix all = Gaussian(dice.Between(1, 8), d, dice.Seed());
    SufficientStatistics merged = SomeSummaryOf(all, dice);
    ShardCluster cluster({all});
    for (int part = 0; part < 3; ++part) {
      Matrix rows = Gaussian(dice.Between(1, 12), d, dice.Seed()).array() + part;
      rows.col(dice.Between(0, d - 1)).setZero();
      SufficientStatistics added = SomeSummaryOf(rows, dice);
      merged = dice.OneOf({false, true}) ? Must(Merge(merged, added, is_svd, cluster))
                                         : Must(Merge(added, merged, is_svd, cluster));
      all = (Matrix(all.rows() + rows.rows(), d) << all, rows).finished();
    }
    const Matrix scatter = TwoPassScatter(all);
    EXPECT_TRUE(merged.is_exact);
    EXPECT_EQ(merged.count, all.rows());
    EXPECT_LE(Distance(merged.mean, all.colwise().mean()), 1e-14);
    EXPECT_LE(Distance(merged.squares, scatter.diagonal().transpose()), 1e-11);
    const Matrix found = std::move(merged).ToMoments().TakeScatter();
    EXPECT_LE(Distance(found.selfadjointView<Eigen::Upper>(), scatter), 1e-11);
  });
}

TEST(MergeTest, WhatWouldNotFitIsRefused) {
  const SufficientStatistics part =
      SufficientStatistics::OfRows(Gaussian(60, 100, 1), Vector::Ones(60));
  ShardCluster cluster({part.matrix});
  cluster.job_shape.server_memory_bytes = 100'000;
  EXPECT_THAT(Merge(part, part, false, cluster), FailsWith("`mode=randomized`"));
}

TEST(MostLikelyRankTest, FindsPlantedComponentsAboveTiedNoise) {
  ForSeeds(50, [](Dice& dice) {
    const int64_t d = dice.Between(3, 60), k = dice.Between(1, d - 2);
    Vector values = Vector::Ones(d);
    values.head(k) = Vector::LinSpaced(k, 40, dice.OneOf({5.0, 40.0}));
    EXPECT_EQ(MostLikelyRank(values * dice.OneOf({1e-20, 1.0, 1e20}), 5000), k);
  });
}

Matrix ServedAxes(const v1::Model& model) { return Must(Axes::Of(model)).directions; }

TEST(AlignTest, RotationKeepsTheSubspaceAndNoOtherIsNearer) {
  ForSeeds(30, [](Dice& dice) {
    const int64_t d = dice.Between(2, 12), k = dice.Between(1, d);
    const auto fit = [&] {
      v1::Model model = Fit({Gaussian(40, d, dice.Seed())}, KeepComponents(k));
      model.mutable_info()->set_method("pca");
      return model;
    };
    const v1::Model earlier = fit(), plain = fit();
    v1::Model flipped = plain, rotated = plain;
    ShardCluster unused({Matrix(0, d)});
    ASSERT_OK(Align(earlier, v1::ALIGNMENT_SIGN, flipped, unused).status());
    ASSERT_OK(Align(earlier, v1::ALIGNMENT_ROTATE, rotated, unused).status());
    EXPECT_OK(CheckModel(rotated));

    const Matrix target = ServedAxes(earlier), axes = ServedAxes(plain);
    const Matrix transposed = ServedAxes(rotated);
    EXPECT_EQ(Distance(ServedAxes(flipped).cwiseAbs(), axes.cwiseAbs()), 0);
    EXPECT_GT(ServedAxes(flipped).cwiseProduct(target).rowwise().sum().minCoeff(), 0);
    EXPECT_LE(Distance(transposed.transpose().lazyProduct(transposed),
                       axes.transpose().lazyProduct(axes)),
              1e-13);
    EXPECT_NEAR(VariancesOf(rotated).sum(), VariancesOf(plain).sum(), 1e-12);
    for (const Matrix& other :
         {ServedAxes(flipped), Matrix(OrthonormalRows(k, k, dice.Seed()).lazyProduct(axes))})
      EXPECT_LE((transposed - target).norm(), (other - target).norm() + 1e-13);
  });
}

}  // namespace
}  // namespace lowrank
