#include "client/library/client.h"

#include "client/cli/embedded_cluster.h"
#include "common/base/thread_pool.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/service/rpc/outcome.h"
#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace lowrank {
namespace {

class ClientTest : public testing::Test {
 protected:
  v1::JobSpec SpecFor(const std::string& model, const Matrix& rows) const {
    v1::JobSpec spec;
    spec.set_model(model);
    spec.add_data(dir_.Write(model + ".npy", ToNpy(rows)));
    return spec;
  }

  v1::ModelInfo Train(const v1::JobSpec& spec) const {
    return Must(ResultOf(Must(client_.WatchJob(Must(client_.SubmitJob(spec)).id()))));
  }

  TempDir dir_;
  std::unique_ptr<EmbeddedCluster> cluster_ = Must(EmbeddedCluster::Start(dir_.Path("state"), 2));
  Client client_ = cluster_->Connect();
};

TEST_F(ClientTest, RowsOfManyRequestsComeBackWholeAndInOrder) {
  const Matrix rows = Gaussian(40'000, 20, 1).array() + 5;
  Train(SpecFor("m", rows));
  const v1::Model model = Must(client_.ExportModel("m"));
  const Matrix components = Must(ViewMatrix("", model.stages(0).affine().components(), 20, 20));
  const Matrix centred = rows.rowwise() - Vector(rows.colwise().mean());

  const Batch input = ToBatch(rows);
  const Projection scores = Must(client_.Project("m", input.view()));
  EXPECT_EQ(scores.version, 1);
  EXPECT_LE(Distance(ToMatrix(scores.rows.view()), centred.lazyProduct(components.transpose())),
            1e-11);
  EXPECT_LE(
      Distance(ToMatrix(Must(client_.Reconstruct("m:1", scores.rows.view())).rows.view()), rows),
      1e-11);

  int64_t sent = 0;
  std::string streamed;
  ASSERT_OK(client_.ProjectStream(
      "m", [&] { return input.view().Slice(std::exchange(sent, rows.rows()), rows.rows()); },
      [&](const BatchView& part) {
        streamed += part.bytes();
        return absl::OkStatus();
      }));
  EXPECT_TRUE(streamed == scores.rows.view().bytes());
}

TEST_F(ClientTest, ScoresOfAModelThatKeepsEveryComponentComeWithAWarning) {
  const Matrix rows = Gaussian(10, 3, 1);
  const Batch input = ToBatch(rows);
  v1::JobSpec spec = SpecFor("m", rows);
  Train(spec);
  const Projection all = Must(client_.Score("m", input.view()));
  EXPECT_TRUE(all.keeps_all_components);
  ASSERT_EQ(all.warnings.size(), 1U);
  EXPECT_THAT(Render(all.warnings[0]), testing::StartsWith("m:1 keeps every component"));
  EXPECT_TRUE(RefersTo(all.warnings[0], "components"));

  spec.mutable_pca()->set_components(2);
  Train(spec);
  const Projection fewer = Must(client_.Score("m", input.view()));
  EXPECT_FALSE(fewer.keeps_all_components);
  EXPECT_TRUE(fewer.warnings.empty());
}

TEST_F(ClientTest, AnEndlessStreamStopsAtTheFirstErrorOfAnyParty) {
  Train(SpecFor("m", Gaussian(10, 2, 1)));
  const Batch rows = ToBatch(Gaussian(10, 2, 1));
  const RowSource endless = [&] { return rows.view(); };
  const RowSink discard = [](const BatchView&) { return absl::OkStatus(); };
  EXPECT_THAT(client_.ProjectStream("other", endless, discard), FailsWith("no model"));
  EXPECT_THAT(
      client_.ProjectStream("m", endless, [](const BatchView&) { return DataLoss("disk full"); }),
      FailsWith("disk full"));
  EXPECT_THAT(client_.ProjectStream(
                  "m", [] { return DataLoss("bad file"); }, discard),
              FailsWith("bad file"));
}

TEST_F(ClientTest, ManyJobsAtOnceEachGetTheirOwnAnswer) {
  ThreadPool users;
  for (int i = 1; i <= 9; ++i) {
    users.Schedule([this, i] {
      const Matrix rows = Gaussian(int64_t{500} * i, 1, i);
      const v1::ModelInfo info = Train(SpecFor("m" + std::to_string(i), rows));
      EXPECT_NEAR(info.spectrum().explained_variance(0), TwoPassScatter(rows)(0, 0) / (500 * i - 1),
                  1e-12);
    });
  }
  users.Wait();
  EXPECT_EQ(Must(client_.ListModels()).size(), 9);
}

TEST_F(ClientTest, AJobEitherIsCancelledOrPublishesNeverBoth) {
  const v1::JobSpec spec = SpecFor("m", Gaussian(10, 2, 1));
  size_t published = 0;
  for (int i = 0; i < 110; ++i) {
    const int64_t id = Must(client_.SubmitJob(spec)).id();
    std::this_thread::sleep_for(std::chrono::microseconds(i * i));
    const bool cancelled = client_.CancelJob(id).ok();
    EXPECT_EQ(Must(client_.WatchJob(id)).state(),
              cancelled ? v1::JOB_STATE_CANCELLED : v1::JOB_STATE_SUCCEEDED);
    published += cancelled ? 0 : 1;
  }
  EXPECT_EQ(Must(client_.ListModels("m")).size(), published);
  EXPECT_EQ(Must(client_.ListJobs()).size(), 110);  // More than one page.
}

}  // namespace
}  // namespace lowrank
