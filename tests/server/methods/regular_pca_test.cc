#include "server/methods/regular_pca.h"

#include <algorithm>
#include <cmath>

#include "common/codec/matrix_tensor.h"
#include "common/summary/moments_summarizer.h"
#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

using testing::DoubleNear;
using testing::ElementsAre;
using testing::HasSubstr;

// Folds each shard apart and merges them, as workers would. It skips the float64 warm-up, so that
// small float32 inputs meet the kernel that large ones do.
class ShardCluster final : public Cluster {
 public:
  explicit ShardCluster(const std::vector<Matrix>& shards, DType dtype = DType::kFloat64) {
    for (const Matrix& shard : shards) shards_.push_back(ToBatch(shard, dtype));
    job_shape = {shards[0].cols(), std::nullopt, int64_t{1} << 30, int64_t{1} << 30};
  }

  const JobShape& shape() const override { return job_shape; }
  void Warn(std::string warning) override { warnings.push_back(std::move(warning)); }

  absl::StatusOr<std::unique_ptr<Summary>> RunRound(v1::Pass pass) override {
    ++rounds;
    const auto products =
        pass.moments().float64_products() ? Float32Products::kNever : Float32Products::kAlways;
    const auto start = [&] {
      return MakeMomentsSummarizer(job_shape.features, products, BestGramKernels());
    };
    std::unique_ptr<Summary> sum = start()->Finish();
    for (const Batch& shard : shards_) {
      const auto summarizer = start();
      RETURN_IF_ERROR(summarizer->Add(shard.view()));
      RETURN_IF_ERROR(sum->Merge(*summarizer->Finish()));
    }
    return sum;
  }

  JobShape job_shape;
  std::vector<std::string> warnings;
  int rounds = 0;

 private:
  std::vector<Batch> shards_;
};

v1::PcaOptions KeepComponents(int64_t k) {
  v1::PcaOptions options;
  options.set_components(k);
  return options;
}

v1::Model Fit(const std::vector<Matrix>& shards, const v1::PcaOptions& options = {}) {
  ShardCluster cluster(shards);
  return Must(TrainRegularPca(options, cluster));
}

Vector VariancesOf(const v1::Model& model) {
  const auto& variances = model.info().spectrum().explained_variance();
  return Eigen::Map<const Vector>(variances.data(), variances.size());
}

Matrix ComponentsOf(const v1::Model& model) {
  return Must(ViewMatrix("", model.stages(0).affine().components(), kAnySize, kAnySize));
}

// Rows whose sample variances along the rows of `axes` are exactly `variances`.
Matrix Planted(const Vector& variances, const Matrix& axes, int64_t pairs, uint64_t seed) {
  const Matrix scores = OrthonormalRows(variances.size(), pairs, seed).transpose();
  const Vector lengths = (variances * (static_cast<double>(pairs) - 0.5)).cwiseSqrt();
  const Matrix half = Matrix(scores * lengths.asDiagonal()).lazyProduct(axes);
  return (Matrix(2 * pairs, axes.cols()) << half, -half).finished();
}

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
    const Matrix rows = points(order, Eigen::all);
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
  for (const auto& [share, kept] : {std::pair(0.79, 1), {0.8, 2}, {0.999999, 2}}) {
    v1::PcaOptions options;
    options.set_variance(share);
    EXPECT_EQ(Fit({rows}, options).info().n_components(), kept) << share;
  }
}

TEST(RegularPcaTest, ComponentsBeyondTheRankHaveNoVarianceInEitherPrecision) {
  const Matrix rows = Gaussian(600, 3, 1).lazyProduct(Gaussian(3, 30, 2));
  for (const DType dtype : {DType::kFloat32, DType::kFloat64}) {
    ShardCluster cluster({rows}, dtype);
    const Vector variances = VariancesOf(Must(TrainRegularPca({}, cluster)));
    EXPECT_GT(variances[2], 1);
    EXPECT_EQ(variances.tail(27).norm(), 0);
    EXPECT_THAT(cluster.warnings, ElementsAre(HasSubstr("rank is 3")));
  }
}

TEST(RegularPcaTest, AFeatureOfSmallScaleIsNotTakenForNoise) {
  const Matrix rows = Rows({{1e6, 0}, {-1e6, 0}, {0, 1e-3}, {0, -1e-3}});
  for (const DType dtype : {DType::kFloat32, DType::kFloat64}) {
    ShardCluster cluster({rows}, dtype);
    EXPECT_THAT(VariancesOf(Must(TrainRegularPca({}, cluster)))[1], DoubleNear(2e-6 / 3, 1e-12));
  }
}

TEST(RegularPcaTest, RepeatsTheRoundInFloat64OnlyWhenFloat32IsTooCoarse) {
  const Matrix axes = Rows({{1, 1}, {1, -1}}) / std::sqrt(2);
  for (const auto& [second, rounds] : {std::pair(0.5, 1), {2e-4, 2}}) {
    ShardCluster cluster({Planted(Rows({{1, second}}), axes, 500, 1)}, DType::kFloat32);
    EXPECT_NEAR(VariancesOf(Must(TrainRegularPca({}, cluster)))[1] / second, 1, 1e-5);
    EXPECT_EQ(cluster.rounds, rounds);
  }
}

TEST(RegularPcaTest, RefusesWhatCannotWorkBeforeAnyRound) {
  ShardCluster cluster({Gaussian(3, 8, 1)});
  cluster.job_shape.rows = 3;
  EXPECT_THAT(TrainRegularPca(KeepComponents(5), cluster), FailsWith("n = 3 rows and d = 8"));
  cluster.job_shape.features = 200'000;
  EXPECT_THAT(TrainRegularPca({}, cluster), FailsWith("1.2 TiB on the server"));
  EXPECT_EQ(cluster.rounds, 0);
}

}  // namespace
}  // namespace lowrank
