#include "common/core/methods/pca/warm_start.h"

#include "tests/support/awkward_rows.h"
#include "tests/support/large_cluster.h"
#include "tests/support/shard_cluster.h"

namespace lowrank {
namespace {

v1::PcaOptions IterativeOptions(int64_t k) {
  v1::PcaOptions options = KeepComponents(k);
  options.set_mode(v1::MODE_RANDOMIZED);
  return options;
}

TEST(WarmStartTest, AnySpectrumAndRowsEndWithinTheTolerance) {
  int at = 0, quantized = 0;
  ForSeeds(kDecays * kTroubles, [&](Dice& dice) {
    const auto decay = static_cast<Decay>(at % kDecays);
    const Matrix rows = TroubledRows(decay, static_cast<Trouble>(at++ / kDecays), 12'000,
                                     dice.OneOf({90, 301}), dice);
    v1::PcaOptions options = IterativeOptions(dice.OneOf({3, 10}));
    options.set_tolerance(dice.OneOf({1e-3, 1e-3, 1e-4}));
    options.set_standardize(dice.Between(0, 2) == 0);
    const Batch batch = ToBatch(rows, DType::kFloat32);
    LargeCluster cluster(batch);
    const v1::Model model = Must(TrainPca(options, dice.Seed(), cluster));
    EXPECT_EQ(model.info().warm_start(), "sample");
    EXPECT_TRUE(model.info().converged());
    EXPECT_LE(LargestRelativeError(VariancesOf(model), PlainVariances(rows, options.standardize())),
              options.tolerance());
    EXPECT_LE(
        Distance(*ViewMatrix("", model.summary().mean(), 1, rows.cols()), rows.colwise().mean()),
        1e-4);
    quantized += model.info().quantization_bits() == 16 ? 1 : 0;
  });
  EXPECT_GE(quantized, 5);
}

TEST(WarmStartTest, SavesPassesAndSoDoesAnEarlierVersion) {
  Dice dice(0);
  const Matrix rows = TroubledRows(Decay::kHarmonic, Trouble::kNone, 40'000, 300, dice);
  const Batch batch = ToBatch(rows, DType::kFloat32);
  LargeCluster cold(batch), sampled(batch), continued(batch);
  v1::PcaOptions options = IterativeOptions(10);
  const v1::Model earlier = Must(TrainPca(options, 0, sampled));
  const v1::Model model = Must(TrainLinearFrom(earlier, {options}, continued));
  options.set_sketch(v1::SKETCH_NYSTROM);
  EXPECT_EQ(Must(TrainPca(options, 0, cold)).info().warm_start(), "");
  EXPECT_EQ(cold.sampled_rounds, 0);
  EXPECT_LT(sampled.passes, cold.passes);
  EXPECT_EQ(continued.passes, 2);
  EXPECT_LE(LargestRelativeError(VariancesOf(model), PlainVariances(rows)), 1e-4);
}

// The sample has the first 128 rows of each 2,048. Sparse rows have the direction in columns of its
// own, which the sample lacks.
TEST(WarmStartTest, FindsAStrongDirectionThatTheSampleLacks) {
  ForSeeds(10, [](Dice& dice) {
    constexpr int64_t kRows = 12'288, kCols = 400, kRare = 30, kKept = 5;
    const bool sparse = dice.Between(0, 1) == 0;
    Matrix rows = Gaussian(kRows, kCols, dice.Seed());
    if (sparse) rows = Thinned(std::move(rows), 0.9, dice.Seed());
    // The gap after the fifth lets the others converge at once.
    for (int64_t j = 0; j < kCols; ++j) rows.col(j) *= j < kKept ? 1 : dice.OneOf({0.01, 0.1});
    Vector direction = Gaussian(1, kCols, dice.Seed());
    direction.head(sparse ? kCols - 3 : kKept).setZero();
    const double variance = PlainVariances(rows)[0] * dice.OneOf({1.05, 1.5, 10.0});
    if (sparse) rows.rightCols(3).setZero();
    for (int64_t i = 1000; i < 1000 + kRare; ++i)
      rows.row(i) =
          (i % 2 == 0 ? 1 : -1) * std::sqrt(variance * kRows / kRare) * direction.normalized();
    const Batch batch = sparse ? ToSparseBatch(rows) : ToBatch(rows);
    LargeCluster cluster(batch);
    const v1::Model model = Must(TrainPca(IterativeOptions(kKept), dice.Seed(), cluster));
    EXPECT_EQ(model.info().warm_start(), "sample");
    EXPECT_LE(LargestRelativeError(VariancesOf(model), PlainVariances(rows)), 1e-4);
  });
}

// The direction has under a tenth of the variance, in columns that each have too little to be among
// those that the sample is solved over.
TEST(WarmStartTest, FindsAStrongDirectionThatIsSpreadOverLightColumns) {
  ForSeeds(6, [](Dice& dice) {
    constexpr int64_t kRows = 6'000, kHeavy = 300, kLight = 500, kKept = 5;
    Matrix rows = Matrix::Zero(kRows, kHeavy + kLight);
    rows.leftCols(kHeavy) = Thinned(Gaussian(kRows, kHeavy, dice.Seed()), 0.9, dice.Seed());
    rows.leftCols(kKept) *= 3;
    const double variance = PlainVariances(rows)[0] * dice.OneOf({0.95, 1.05, 2.0});
    const Vector direction = Gaussian(1, kLight, dice.Seed()).cwiseSign().normalized();
    for (int64_t i = 0; i < kRows; i += 10)
      rows.row(i).tail(kLight) = (i % 20 == 0 ? 1 : -1) * std::sqrt(10 * variance) * direction;
    const Batch batch = ToSparseBatch(rows);
    LargeCluster cluster(batch);
    const v1::Model model = Must(TrainPca(IterativeOptions(kKept), dice.Seed(), cluster));
    EXPECT_EQ(cluster.sampled_rounds, 4);
    EXPECT_LE(LargestRelativeError(VariancesOf(model), PlainVariances(rows)), 1e-4);
  });
}

TEST(WarmStartTest, AnUnrelatedOrNarrowerVersionOnlyCostsPasses) {
  ForSeeds(40, [](Dice& dice) {
    const int64_t d = dice.Between(4, 120);
    const bool sparse = dice.Between(0, 1) == 0;
    const Vector scales = Vector::LinSpaced(d, 1, static_cast<double>(d)).cwiseInverse();
    const Matrix rows =
        Thinned(Gaussian(500, d, dice.Seed()), 0.5, dice.Seed()) * scales.asDiagonal();
    Matrix other = Gaussian(200, d, dice.Seed()) * scales.reverse().asDiagonal();
    other.leftCols(d / 3).setZero();
    v1::PcaOptions options = KeepComponents(dice.Between(1, 2));
    options.set_standardize(dice.Between(0, 1) == 0);
    ShardCluster before({other}, DType::kFloat64, dice.Between(0, 1) == 0),
        cluster({rows}, DType::kFloat64, sparse);
    const v1::Model earlier = Must(TrainPca(options, 0, before));
    options.set_components(dice.Between(1, 4));
    options.set_standardize(dice.Between(0, 3) == 0);
    const v1::Model model = Must(TrainLinearFrom(earlier, {options}, cluster));
    EXPECT_TRUE(model.info().converged());
    EXPECT_LE(LargestRelativeError(VariancesOf(model), PlainVariances(rows, options.standardize())),
              1e-4);
  });
}

// An estimate from full passes must then choose what the cost model could not.
TEST(ChoiceOfModeTest, RandomizedModeGivesWayOnlyIfTheSpectrumIsFlat) {
  Dice dice(0);
  for (const auto [decay, finishes] : {std::pair(Decay::kSteep, true), {Decay::kFlat, false}}) {
    const Matrix rows = decay == Decay::kFlat
                            ? Gaussian(6000, 300, 1)
                            : TroubledRows(decay, Trouble::kNone, 6000, 300, dice);
    const Batch batch = ToBatch(rows);
    LargeCluster cluster(batch);
    const Plan plan{.problem = Problem::Of(cluster.shape()),
                    .solver = Solver::kRandomized,
                    .max_further_passes = 4};
    EXPECT_EQ(Must(TryRandomized({KeepComponents(10)}, plan, cluster)).has_value(), finishes);
    EXPECT_LE(cluster.passes, 3);
  }
}

TEST(GatheredSolverTest, GivesWhatRegularModeDoesOrLeavesTheRowsToRandomizedMode) {
  int solved = 0;
  ForSeeds(16, [&](Dice& dice) {
    constexpr int64_t kCols = 500;
    Matrix rows = Thinned(Gaussian(1500, kCols, dice.Seed()).cwiseAbs(), 0.9, dice.Seed());
    for (int64_t j = 0; j < kCols; ++j) rows.col(j) *= j % 50 == 7 ? 0 : 1 / std::sqrt(1 + j);
    const bool has_large_mean = dice.Between(0, 4) == 0;
    if (has_large_mean) rows.col(3).array() += 1e7;
    v1::PcaOptions options = KeepComponents(dice.Between(1, 20));
    options.set_no_center(dice.Between(0, 2) == 0);
    Batch batch = ToSparseBatch(rows);
    if (dice.Between(0, 1) == 0)
      std::generate_n(batch.AddWeights(), batch.rows(), [&] { return dice.Between(1, 3); });
    LocalCluster cluster(Dataset::InMemory(batch.view()), ExecutionContext({.threads = 2}));
    const std::optional<LinearFit> fit = Must(SolveGathered({options}, cluster));
    ASSERT_EQ(fit.has_value(), !has_large_mean);
    if (!fit) return;
    ++solved;
    options.set_mode(v1::MODE_REGULAR);
    const LinearFit exact = Must(FitLinear({options}, cluster));
    EXPECT_LE(LargestRelativeError(fit->values, exact.values), 1e-4);
    EXPECT_NEAR(fit->remainder / exact.remainder, 1, 1e-4);
  });
  EXPECT_GE(solved, 8);
}

TEST(GatheredSolverTest, DoesNotMissTheRepeatsOfAnEigenvalue) {
  Vector scales = Vector::LinSpaced(600, 0.5, 0.01);
  scales.head(40).setOnes();
  const Matrix half = scales.asDiagonal();
  const Batch batch = ToSparseBatch((Matrix(1200, 600) << half, -half).finished());
  LocalCluster cluster(Dataset::InMemory(batch.view()), {});
  EXPECT_FALSE(Must(SolveGathered({KeepComponents(30)}, cluster)).has_value());
}

}  // namespace
}  // namespace lowrank
