#include <array>
#include <numeric>

#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/simd/tall.h"
#include "common/core/summaries/cross_moments.h"
#include "common/core/summaries/moments.h"
#include "common/core/summaries/probe.h"
#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

v1::Pass CrossPass(v1::Sketch sketch, int64_t width, bool float32_products = false) {
  v1::Pass pass;
  pass.mutable_cross()->set_sketch(sketch);
  pass.mutable_cross()->set_probe_width(width);
  pass.mutable_cross()->set_seed(7);
  pass.mutable_cross()->set_float32_products(float32_products);
  return pass;
}

// Hᵀ, a row for each row of the data.
Matrix ProbesOf(const v1::Pass& pass, const Matrix& rows) {
  const Probe probe = Must(Probe::FromProto(pass.cross(), rows.cols(), {}));
  if (probe.has_block()) {
    Matrix block(rows.cols(), probe.width());
    for (int64_t j = 0; j < rows.cols(); ++j) block.row(j) = probe.BlockRow(j, j);
    return rows * block;
  }
  Batch padded(DType::kFloat64, rows.rows(), PaddedWidth(probe.width()));
  probe.Draw(padded.view(), padded.values<double>());
  return ToMatrix(padded.view()).leftCols(probe.width());
}

// Deals batches of random lengths, dense or sparse, to three workers, and merges their protos.
std::unique_ptr<Summary> FoldInPieces(const v1::Pass& pass, const Matrix& rows, DType dtype,
                                      Dice& dice) {
  const Batch dense = ToBatch(rows, dtype), sparse = ToSparseBatch(rows, dtype);
  const int64_t min_kind = dice.Between(0, 1), max_kind = dice.Between(min_kind, 1);
  std::array<std::unique_ptr<Summarizer>, 3> workers;
  for (int64_t done = 0; done < rows.rows();) {
    const Batch& source = dice.Between(min_kind, max_kind) == 0 ? dense : sparse;
    const BatchView batch = source.view().Slice(done, dice.OneOf<int64_t>({1, 7, 100, 256, 700}));
    auto& worker = workers[dice.Between(0, 2)];
    if (!worker)
      worker = Must((pass.has_cross() ? CrossMomentsDef() : MomentsDef())
                        .make_summarizer(pass, rows.cols(), {}));
    EXPECT_OK(worker->Add(batch));
    done += batch.rows;
  }
  std::unique_ptr<Summary> sum;
  for (const auto& worker : workers) {
    if (!worker) continue;
    auto part = Must(SummaryFromProto(worker->Finish()->ToProto()));
    if (sum) EXPECT_OK(sum->Merge(*part));
    if (!sum) sum = std::move(part);
  }
  return sum;
}

// Mostly zeros, with a column that has a large mean and one that never occurs.
Matrix AwkwardRows(Dice& dice, int64_t rows, int64_t cols) {
  Matrix values = Thinned(Gaussian(rows, cols, dice.Seed()), 0.8, dice.Seed());
  values.col(1).array() += 300;
  values.col(2).setZero();
  return values.cast<float>().cast<double>();
}

class CrossMomentsTest : public testing::TestWithParam<v1::Sketch> {};

TEST_P(CrossMomentsTest, EqualsTheDenseFormulaWithTheSameMatrix) {
  ForSeeds(24, [&](Dice& dice) {
    const Matrix rows =
        AwkwardRows(dice, dice.Between(2, 900), dice.OneOf<int64_t>({3, 33, 240, 250}));
    const bool narrow = dice.Between(0, 1) == 0;
    v1::Pass pass = CrossPass(GetParam(), dice.OneOf<int64_t>({1, 16, 21, 260}), narrow);
    if (GetParam() == v1::SKETCH_UNSPECIFIED) {
      std::vector<int64_t> columns(rows.cols());
      std::iota(columns.begin(), columns.end(), 0);
      *pass.mutable_cross()->mutable_columns() = EncodeColumns(columns);
      *pass.mutable_cross()->mutable_block() =
          EncodeMatrix(Gaussian(rows.cols(), pass.cross().probe_width(), 1));
    }
    const auto sum = FoldInPieces(pass, rows, narrow ? DType::kFloat32 : DType::kFloat64, dice);
    auto& moments = dynamic_cast<CrossMoments&>(*sum);
    moments.WidenTo(rows.cols());

    const Matrix probes = ProbesOf(pass, rows);
    const Vector h = probes.colwise().sum(), s = rows.colwise().sum();
    const auto n = static_cast<double>(rows.rows());
    // As written, the formula cancels digits.
    const Eigen::MatrixX<long double> x = rows.cast<long double>(), y = probes.cast<long double>();
    const Matrix wanted = (y.transpose().lazyProduct(x) -
                           y.colwise().sum().eval().transpose() * x.colwise().sum().eval() / n)
                              .cast<double>();
    const double tolerance = narrow ? 1e-5 : 1e-9;
    EXPECT_EQ(moments.count(), rows.rows());
    EXPECT_LT(Distance(moments.values().cross.transpose(), wanted),
              tolerance * (1 + wanted.cwiseAbs().maxCoeff()));
    EXPECT_LT(Distance(moments.values().probe_mean, h / n), tolerance * (1 + h.norm() / n));
    EXPECT_LT(Distance(moments.values().mean, s / n), tolerance);
    EXPECT_LT(Distance(moments.values().squares, TwoPassScatter(rows).diagonal().transpose()),
              tolerance * n);
  });
}

INSTANTIATE_TEST_SUITE_P(Probes, CrossMomentsTest,
                         testing::Values(v1::SKETCH_UNSPECIFIED, v1::SKETCH_SIGN, v1::SKETCH_FJLT,
                                         v1::SKETCH_COUNTSKETCH, v1::SKETCH_NYSTROM));

TEST(ProbeTest, SketchesKeepDistancesOnAverage) {
  constexpr int64_t kWidth = 2048;
  const Matrix rows = Matrix::Zero(300, 1), identity = Matrix::Identity(300, 300);
  for (const v1::Sketch sketch : {v1::SKETCH_SIGN, v1::SKETCH_FJLT}) {
    const Matrix probes = ProbesOf(CrossPass(sketch, kWidth), rows);
    EXPECT_TRUE((probes.array().abs() == 1).all());
    EXPECT_LT(Distance(probes * probes.transpose() / kWidth, identity), 0.12);
  }
  const Matrix counts = ProbesOf(CrossPass(v1::SKETCH_COUNTSKETCH, 3), rows);
  EXPECT_TRUE((counts.rowwise().squaredNorm().array() == 1).all());
  EXPECT_GT(counts.cwiseAbs().colwise().sum().minCoeff(), 75);
  EXPECT_LT(std::abs(counts.sum()), 50);
}

TEST(CrossSummarizerTest, LongFloat32SumsAndValuesBeyondItsRangeStayAccurate) {
  for (const double scale : {1.0, 1e-25, 1e25}) {
    ForSeeds(4, [&](Dice& dice) {
      const Matrix rows = (scale * AwkwardRows(dice, 60'000, 4)).cast<float>().cast<double>();
      const v1::Pass pass = CrossPass(v1::SKETCH_NYSTROM, 2, true);
      const auto sum = FoldInPieces(pass, rows, DType::kFloat32, dice);
      auto& moments = dynamic_cast<CrossMoments&>(*sum);
      moments.WidenTo(4);
      const Matrix wanted = TwoPassScatter(rows) * ProbesOf(pass, Matrix::Identity(4, 4));
      EXPECT_LT(Distance(moments.values().cross, wanted), 2e-6 * wanted.norm()) << scale;
    });
  }
}

TEST(CrossSummarizerTest, NamesABadValueAndRefusesOtherShapes) {
  const v1::Pass pass = CrossPass(v1::SKETCH_SIGN, 4, true), other = CrossPass(v1::SKETCH_SIGN, 5);
  const Matrix bad = Rows({{1, 0, 0}, {0, 0, NAN}});
  for (const Batch& batch : {ToBatch(bad, DType::kFloat32), ToSparseBatch(bad)}) {
    EXPECT_THAT(Must(CrossMomentsDef().make_summarizer(pass, 3, {}))->Add(batch.view()),
                FailsWith("row 2, column 3"));
  }
  Dice dice(0);
  const auto sum = FoldInPieces(pass, Rows({{1, 2}}), DType::kFloat64, dice);
  EXPECT_THAT(sum->Merge(*FoldInPieces(other, Rows({{1, 2}}), DType::kFloat64, dice)),
              FailsWith("width 4"));
  EXPECT_EQ(sum->count(), 1);
}

TEST(SparseMomentsTest, MatchTwoPassesBesideDenseRows) {
  ForSeeds(30, [](Dice& dice) {
    Matrix rows = AwkwardRows(dice, dice.Between(2, 900), dice.Between(3, 30));
    rows.col(0).array() += 1e6;
    v1::Pass pass;
    pass.mutable_moments();
    const auto sum = FoldInPieces(pass, rows, DType::kFloat64, dice);
    auto& moments = dynamic_cast<Moments&>(*sum);
    EXPECT_LT(Distance(moments.mean(), rows.colwise().mean()), 1e-8);
    EXPECT_LT(Distance(moments.TakeScatter(), TwoPassScatter(rows)),
              1e-10 * static_cast<double>(rows.rows()));
  });
}

}  // namespace
}  // namespace lowrank
