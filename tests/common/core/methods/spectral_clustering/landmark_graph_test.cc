#include "common/core/methods/spectral_clustering/landmark_graph.h"

#include <functional>
#include <string>
#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "common/core/data/tensor.h"
#include "common/core/engine/chain.h"
#include "common/core/engine/pass_executor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/spectral_clustering/graph_sums.h"
#include "common/core/methods/train.h"
#include "common/core/model/model_check.h"
#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

absl::StatusOr<v1::Model> FitGraph(const Batch& rows, const std::string& landmarks,
                                   int64_t memory_bytes = 0) {
  const std::vector<OptionValue> options = {
      {"method", "spectral-clustering"}, {"clusters", "3"}, {"landmarks", landmarks}};
  return FitModel(Must(MakeSpec(options)), Dataset::InMemory(rows.view()),
                  ExecutionContext({.memory_bytes = memory_bytes}));
}

GraphSums GraphSumsOf(const Matrix& weights) {
  GraphSums sums(weights.cols());
  EXPECT_OK(sums.Add(ToSparseBatch(weights).view()));
  return sums;
}

TEST(GraphSumsTest, IsTheGramMatrixWhateverTheOrderOfMerging) {
  const Matrix weights = Thinned((Gaussian(300, 9, 1).array().sin() + 2) / 3, 0.6, 2);
  const GraphSums whole = GraphSumsOf(weights);
  EXPECT_LT(Distance(Matrix(whole.ToGraph()), weights.transpose().lazyProduct(weights)), 1e-5);

  GraphSums merged = GraphSumsOf(weights.bottomRows(170));
  ASSERT_OK(merged.Merge(*Must(SummaryFromProto(GraphSumsOf(weights.topRows(130)).ToProto()))));
  EXPECT_EQ(merged.count(), 300);
  EXPECT_EQ(merged.ToProto().SerializeAsString(), whole.ToProto().SerializeAsString());
  EXPECT_THAT(merged.Merge(GraphSums(8)), FailsWith("not a graph of 9 landmarks"));
}

TEST(GraphSumsTest, RefusesWhatNoGraphCouldGive) {
  const v1::GraphSummary sound = GraphSumsOf(Matrix{{0.5, 0.5}}).ToProto().graph();
  ASSERT_OK(GraphSums::FromProto(sound));
  const std::vector<std::function<void(v1::GraphSummary&)>> faults = {
      [](auto& proto) { proto.set_count(-1); },
      [](auto& proto) { proto.set_width(1); },
      [](auto& proto) { proto.set_width(INT64_MAX); },
      [](auto& proto) { proto.add_rows(0); },
      [](auto& proto) { proto.mutable_columns()->Clear(); },
      [](auto& proto) { proto.set_rows(0, -1); },
      [](auto& proto) { proto.set_columns(2, 0); },  // Below the diagonal.
      [](auto& proto) { proto.set_columns(1, 0); },  // Repeated.
      [](auto& proto) { proto.set_values(0, 0); },
      [](auto& proto) { proto.set_values(0, 2); },
      [](auto& proto) { proto.set_values(0, NAN); }};
  for (const auto& fault : faults) {
    v1::GraphSummary proto = sound;
    fault(proto);
    EXPECT_FALSE(GraphSums::FromProto(proto).ok()) << proto.ShortDebugString();
  }

  GraphSums sums(2);
  EXPECT_FALSE(sums.Add(ToBatch(Matrix{{0.5, 0.5}}).view()).ok());
  EXPECT_FALSE(sums.Add(ToSparseBatch(Matrix{{0.5, 0, 0.5}}).view()).ok());
  EXPECT_FALSE(sums.Add(ToSparseBatch(Matrix{{0.5, NAN}}).view()).ok());

  v1::Pass pass;
  pass.mutable_graph();
  EXPECT_FALSE(Must(PassExecutor::Create(pass, 3, {})).Check(sums).ok());
  EXPECT_OK(Must(PassExecutor::Create(pass, 2, {})).Check(sums));
}

TEST(LandmarkGraphTest, RefusesAStageWhosePartsDoNotFit) {
  const v1::Model sound = Must(FitGraph(ToBatch(Gaussian(40, 2, 1)), "10"));
  ASSERT_OK(CheckModel(sound));
  const std::vector<std::function<void(v1::LandmarkGraphStage&)>> faults = {
      [](auto& stage) { stage.set_neighbors(0); },
      [](auto& stage) { stage.set_neighbors(11); },
      [](auto& stage) { stage.clear_landmarks(); },
      [](auto& stage) { stage.mutable_frame()->set_sparse(true); },
      [](auto& stage) {
        *stage.mutable_landmarks() = EncodeRows(ToBatch(Gaussian(10, 3, 1)).view());
      },
      [](auto& stage) {
        *stage.mutable_landmarks() = EncodeRows(ToBatch(Matrix::Constant(10, 2, NAN)).view());
      },
      [](auto& stage) { *stage.mutable_coordinates() = EncodeMatrix(Gaussian(9, 3, 1)); },
      [](auto& stage) { *stage.mutable_coordinates() = EncodeMatrix(Gaussian(10, 3, 1) * 1e300); }};
  for (size_t at = 0; at < faults.size(); ++at) {
    v1::Stage stage = sound.stages(0);
    faults[at](*stage.mutable_landmark_graph());
    EXPECT_FALSE(MakeLandmarkGraphStage(stage, {}).ok()) << at;
  }
}

TEST(LandmarkGraphTest, SparseWeightsAreOnlyForTheGraphsPass) {
  const Batch rows = ToBatch(Gaussian(40, 2, 1));
  v1::Model model = Must(FitGraph(rows, "3"));
  model.mutable_stages(0)->mutable_landmark_graph()->clear_coordinates();
  EXPECT_THAT(CheckModel(model), FailsWith("not those of a model"));

  v1::Pass pass;
  pass.mutable_sample()->set_size(1);
  *pass.mutable_sample()->add_weigh() = model.stages(0);
  EXPECT_THAT(Must(PassExecutor::Create(pass, 2, {})).Add(rows.view()), FailsWith("not dense"));
}

TEST(LandmarkGraphTest, OffersTheLandmarksThatFitInMemory) {
  constexpr int64_t kMemory = 8 << 20;
  const Batch rows = ToBatch(Gaussian(4000, 2, 1));
  const absl::StatusOr<v1::Model> refused = FitGraph(rows, "4000", kMemory);
  ASSERT_THAT(refused, FailsWith("a graph of 4,000 landmarks needs about"));
  const std::string fitting = DiagnosticOf(refused.status()).cures(0).spans(1).text();
  const v1::Model model = Must(FitGraph(rows, fitting, kMemory));
  EXPECT_EQ(std::to_string(model.info().clustering().n_landmarks()), fitting);
  EXPECT_THAT(FitGraph(rows, "3", 1000), FailsWith("give it more memory"));
}

}  // namespace
}  // namespace lowrank
