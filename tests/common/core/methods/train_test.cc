#include "common/core/methods/train.h"

#include <Eigen/Eigenvalues>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "common/core/distance/tall_matrix.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/model/model_check.h"
#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

// Two clusters of `count` rows in all, whose labels are "a" and "b".
Batch TwoClusters(int64_t count) {
  Matrix values = Gaussian(count, 5, 3);
  values.topRows(count / 2).col(0).array() += 12;
  Batch rows = ToBatch(values);
  std::string* labels = rows.AddLabels();
  for (int64_t i = 0; i < count; ++i) labels[i] = i < count / 2 ? "a" : "b";
  return rows;
}

absl::StatusOr<v1::Model> FitWith(const std::vector<OptionValue>& options, const BatchView& rows,
                                  const ExecutionContext& context = {}) {
  return FitModel(Must(MakeSpec(options)), Dataset::InMemory(rows), context);
}

TEST(FitModelTest, EveryMethodFitsAndAppliesInMemory) {
  const Batch rows = TwoClusters(200);
  for (const std::string& method : MethodNames()) {
    SCOPED_TRACE(method);
    const v1::Model model = Must(FitWith({{"method", method}, {"components", "1"}}, rows.view(),
                                         ExecutionContext({.threads = 2})));
    EXPECT_OK(CheckModel(model));
    EXPECT_EQ(model.info().method(), method);
    EXPECT_EQ(model.info().n_samples(), 200);
    Batch storage;
    const Matrix scores =
        MatrixOf(Must(Must(Chain::FromModel(model, {})).Apply(rows.view(), storage)));
    ASSERT_EQ(scores.size(), 200);
    EXPECT_TRUE(scores.allFinite());
    EXPECT_GT(scores.maxCoeff(), scores.minCoeff());
  }
}

TEST(FitModelTest, PcaMatchesAPlainComputationWithAnyThreadsAndKernels) {
  const Batch rows = TwoClusters(9000);
  const Matrix centred = MatrixOf(rows.view()).rowwise() - MatrixOf(rows.view()).colwise().mean();
  const Eigen::Matrix<double, 5, 5> covariance = centred.transpose().lazyProduct(centred) / 8999;
  const auto expected =
      Eigen::SelfAdjointEigenSolver<Eigen::Matrix<double, 5, 5>>(covariance).eigenvalues().eval();
  const SimdKernels portable{.gram = &SupportedGramKernels().back(),
                             .integer = &SupportedIntegerKernels().back(),
                             .tall = &SupportedTallKernels<double>().back()};
  for (const ExecutionContext& context :
       {ExecutionContext(), ExecutionContext({.threads = 3, .simd = portable})}) {
    for (const char* mode : {"regular", "randomized"}) {
      const v1::Model model = Must(FitWith({{"mode", mode}}, rows.view(), context));
      for (int j = 0; j < 5; ++j)
        EXPECT_NEAR(model.info().spectrum().explained_variance(j) / expected[4 - j], 1, 1e-10);
      EXPECT_EQ(Must(FitWith({{"mode", mode}}, rows.view(), context)).SerializeAsString(),
                model.SerializeAsString());
    }
  }
}

TEST(FitModelTest, RefusesWhatItWouldOtherwiseIgnore) {
  Batch rows = ToBatch(Gaussian(30, 3, 1));
  EXPECT_THAT(FitWith({{"exclude", "1"}}, rows.view()), FailsWith("for jobs that read files"));
  EXPECT_THAT(FitWith({{"missing", "drop"}}, rows.view()), FailsWith("for jobs that read files"));
  EXPECT_THAT(FitWith({{"update", "m"}}, rows.view()), FailsWith("for jobs that read files"));
  EXPECT_THAT(FitWith({{"method", "lda"}}, rows.view()), FailsWith("needs a label"));
  EXPECT_THAT(FitWith({{"method", "umap"}}, rows.view().Slice(0, 0)), FailsWith("no rows"));
  rows.values<double>()[4] = NAN;
  EXPECT_THAT(FitWith({}, rows.view()), FailsWith("row 2, column 2"));
  EXPECT_OK(FitWith({{"missing", "mean"}}, rows.view()));
  std::fill_n(rows.AddWeights(), rows.rows(), 2);
  EXPECT_THAT(FitWith({{"method", "umap"}}, rows.view()), FailsWith("takes no weights"));
}

TEST(FitModelTest, RefusesMalformedSparseRowsAndWeights) {
  for (const int64_t column : {-1, 0, 3, 100'000'000}) {
    Batch rows = ToSparseBatch(Gaussian(5, 3, 1));
    rows.columns()[4] = column;
    EXPECT_THAT(FitWith({}, rows.view()), FailsWith("row 2: its columns must increase"));
  }
  Batch rows = ToSparseBatch(Gaussian(5, 3, 1));
  std::fill_n(rows.AddWeights(), rows.rows(), -1);
  EXPECT_THAT(FitWith({}, rows.view()), FailsWith("row 1: its weight is -1"));
  Batch starts = ToSparseBatch(Gaussian(5, 3, 1));
  starts.row_starts()[1] = 99;
  EXPECT_THAT(FitWith({}, starts.view()), FailsWith("row 1: the row starts"));
}

TEST(FitModelTest, WeightsCountAsRepeatedRows) {
  Batch rows = ToBatch(Matrix{{1}, {-1}});
  std::fill_n(rows.AddWeights(), rows.rows(), 2);
  const v1::ModelInfo info = Must(FitWith({}, rows.view())).info();
  EXPECT_DOUBLE_EQ(info.spectrum().explained_variance(0), 4.0 / 3);
  EXPECT_EQ(info.total_weight(), 4);
}

TEST(FitModelTest, CanBeCancelled) {
  const ExecutionContext context(
      {.threads = 2,
       .on_progress = [](std::string_view, int64_t, int64_t) { return Cancelled("stop"); }});
  EXPECT_TRUE(absl::IsCancelled(FitWith({}, TwoClusters(9000).view(), context).status()));
}

}  // namespace

}  // namespace lowrank
