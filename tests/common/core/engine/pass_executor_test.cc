#include "common/core/engine/pass_executor.h"

#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "common/core/engine/select_stage.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/summaries/moments.h"
#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

// One pass of each fold, and a second where the fold has a size of its own.
std::vector<v1::Pass> PassesFor(int64_t width) {
  std::vector<v1::Pass> passes;
  passes.emplace_back().mutable_moments();
  passes.emplace_back().mutable_gather();
  passes.emplace_back().mutable_count();
  passes.emplace_back().mutable_means();
  passes.emplace_back().mutable_classes();
  for (const int64_t size : {2, 3}) {
    v1::CrossFold& cross = *passes.emplace_back().mutable_cross();
    cross.set_sketch(v1::SKETCH_SIGN);
    cross.set_probe_width(size);
    passes.emplace_back().mutable_sample()->set_size(size);
    *passes.emplace_back().mutable_clusters()->mutable_centroids() =
        EncodeMatrix(Gaussian(size, width, 1));
  }
  return passes;
}

std::unique_ptr<Summary> SummaryOfPass(const v1::Pass& pass, int64_t width) {
  Batch rows = ToBatch(Gaussian(20, width, 2));
  std::fill_n(rows.AddLabels(), rows.rows(), "a");
  PassExecutor executor = Must(PassExecutor::Create(pass, width, {}));
  EXPECT_OK(executor.Add(rows.view()));
  return Must(SummaryFromProto(Must(executor.Finish())->ToProto()));
}

TEST(PassExecutorTest, AcceptsOnlySummariesOfItsOwnKindAndShape) {
  const std::vector<v1::Pass> passes = PassesFor(4), wider = PassesFor(7);
  for (size_t i = 0; i < passes.size(); ++i) {
    const PassExecutor executor = Must(PassExecutor::Create(passes[i], 4, {}));
    for (size_t j = 0; j < passes.size(); ++j)
      EXPECT_EQ(executor.Check(*SummaryOfPass(passes[j], 4)).ok(), i == j) << i << ", " << j;
    EXPECT_EQ(executor.Check(*SummaryOfPass(wider[i], 7)).ok(), passes[i].has_count()) << i;
  }
}

TEST(PassExecutorTest, ImputesAndThenAppliesTheStagesOnEveryThread) {
  v1::Pass pass;
  pass.mutable_moments();
  *pass.add_stages() = SelectColumns(2, {1});
  *pass.mutable_fill()->mutable_columns() = SelectColumns(2, {1}).select().columns();
  *pass.mutable_fill()->mutable_values() = EncodeVector(Vector::Constant(1, 7));
  PassExecutor executor = Must(PassExecutor::Create(pass, 2, ExecutionContext({.threads = 2})));
  ASSERT_OK(executor.Add(ToBatch(Matrix{{0, 1}, {0, NAN}}).view(), 0));
  ASSERT_OK(executor.Add(ToBatch(Matrix{{0, 4}}).view(), 1));
  const std::unique_ptr<Summary> sum = Must(executor.Finish());
  EXPECT_EQ(sum->count(), 3);
  EXPECT_DOUBLE_EQ(dynamic_cast<Moments&>(*sum).TakeScatter()(0, 0), 18);
  EXPECT_EQ(Must(executor.Finish()), nullptr);
}

TEST(PassExecutorTest, UsesOnlyTheThreadsThatFitItsMemory) {
  v1::Pass pass;
  pass.mutable_moments();
  const ExecutionContext context({.threads = 8, .memory_bytes = int64_t{1} << 30});
  EXPECT_EQ(Must(PassExecutor::Create(pass, 10, context)).threads(), 8);
  EXPECT_EQ(Must(PassExecutor::Create(pass, 10'000, context)).threads(), 1);
}

}  // namespace

}  // namespace lowrank
