#include "common/core/summaries/row_sample.h"

#include "common/core/data/stack.h"
#include "lowrank/v1/pass.pb.h"
#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

// Each row's weight is its squared length.
v1::Pass SamplePass(int64_t size, uint64_t seed, int64_t width) {
  v1::Pass pass;
  pass.mutable_sample()->set_size(size);
  pass.mutable_sample()->set_seed(seed);
  *pass.mutable_sample()->add_weigh() = ScalingModel("", width, 1).stages(0);
  return pass;
}

// Folds `step` rows at a time, each into a summary that travels as a proto.
RowSample FoldSample(const v1::Pass& pass, const BatchView& rows, int64_t step) {
  std::unique_ptr<Summary> sum;
  for (int64_t first = 0; first < rows.rows; first += step) {
    const auto summarizer = Must((pass.has_fetch() ? FetchedRowsDef() : RowSampleDef())
                                     .make_summarizer(pass, rows.cols, {}));
    EXPECT_OK(summarizer->Add(rows.Slice(first, step)));
    auto part = Must(SummaryFromProto(summarizer->Finish()->ToProto()));
    if (sum) {
      EXPECT_OK(sum->Merge(*part));
    } else {
      sum = std::move(part);
    }
  }
  return dynamic_cast<RowSample&>(*sum);
}

TEST(RowSampleTest, RowsAreDrawnByWeightWithoutReplacement) {
  const Batch rows = ToBatch(Rows({{1}, {0}, {2}, {3}}));
  constexpr int kTrials = 4000;
  Vector left_out = Vector::Ones(4);
  for (int seed = 0; seed < kTrials; ++seed) {
    const v1::Places ids = FoldSample(SamplePass(2, seed, 1), rows.view(), 4).places();
    for (const int64_t row : ids.rows()) left_out[row] -= 1.0 / kTrials;
  }
  const auto both = [](double a, double b) {
    return a / 14 * b / (14 - a) + b / 14 * a / (14 - b);
  };
  EXPECT_LT(Distance(left_out, Rows({{both(4, 9), 1, both(1, 9), both(1, 4)}})), 0.025);
  EXPECT_EQ(left_out[1], 1);
}

TEST(RowSampleTest, TheSampleIsTheSameHoweverItIsGathered) {
  ForSeeds(40, [](Dice& dice) {
    const Matrix values = Thinned(Gaussian(dice.Between(1, 90), 7, dice.Seed()), 0.3, dice.Seed());
    const DType dtype = dice.OneOf({DType::kFloat64, DType::kFloat32});
    const Batch rows =
        dice.Between(0, 1) == 0 ? ToBatch(values, dtype) : ToSparseBatch(values, dtype);
    v1::Pass pass = SamplePass(dice.Between(1, 30), dice.Seed(), 7);
    const RowSample whole = FoldSample(pass, rows.view(), rows.rows());
    const v1::Places ids = whole.places();
    const std::vector<int64_t> chosen(ids.rows().begin(), ids.rows().end());
    const auto stacked = [](const std::vector<BatchView>& parts) {
      return ToMatrix(Stack(parts, 7, false).view());
    };
    const Matrix expected = stacked({rows.view()})(chosen, Eigen::indexing::all);
    EXPECT_EQ(std::ssize(chosen), std::min(rows.rows(), pass.sample().size()));
    EXPECT_EQ(whole.count(), rows.rows());
    EXPECT_EQ(stacked(FoldSample(pass, rows.view(), dice.Between(1, 9)).rows()), expected);

    pass.mutable_sample()->set_keys_only(true);
    const RowSample keys = FoldSample(pass, rows.view(), dice.Between(1, 9));
    EXPECT_TRUE(keys.rows().empty());
    *pass.mutable_fetch()->mutable_places() = keys.places();
    EXPECT_EQ(stacked(FoldSample(pass, rows.view(), dice.Between(1, 9)).rows()), expected);
  });
}

TEST(RowSampleTest, UnlikeSamplesDoNotMerge) {
  const Batch narrow = ToBatch(Gaussian(5, 2, 0)), wide = ToBatch(Gaussian(5, 3, 0));
  RowSample sample = FoldSample(SamplePass(3, 0, 2), narrow.view(), 5);
  EXPECT_THAT(sample.Merge(FoldSample(SamplePass(3, 0, 3), wide.view(), 5)), FailsWith("merge"));
  EXPECT_THAT(sample.Merge(FoldSample(SamplePass(4, 0, 2), narrow.view(), 5)), FailsWith("merge"));
  EXPECT_EQ(sample.count(), 5);
  v1::Summary damaged = sample.ToProto();
  damaged.mutable_sample()->add_keys(1);
  EXPECT_THAT(SummaryFromProto(damaged), FailsWith("do not fit"));
}

}  // namespace
}  // namespace lowrank
