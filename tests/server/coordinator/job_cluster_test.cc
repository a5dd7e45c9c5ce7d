#include "server/coordinator/rounds/job_cluster.h"

#include <random>
#include <thread>

#include <gtest/gtest.h>

#include "common/core/linalg/matrix_tensor.h"
#include "common/core/summaries/moments.h"
#include "common/core/summaries/row_count.h"
#include "common/io/storage/message_file.h"
#include "tests/server/coordinator/listings.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace lowrank {
namespace {

v1::Pass CountPass() {
  v1::Pass pass;
  pass.mutable_count();
  return pass;
}

std::shared_ptr<JobMemory> AmpleMemory() {
  static MemoryBudget server(int64_t{1} << 30);
  static JobBudget budget(server, false);
  static int64_t last_id = 0;
  return std::make_shared<JobMemory>(budget, ++last_id);
}

// Joins, works and vanishes over and over, on a thread and without gRPC.
void PlayWorker(const std::stop_token& stop, int seed, WorkerPool& pool, JobCluster& cluster) {
  std::minstd_rand random(seed + 1);
  while (!stop.stop_requested()) {
    const SessionId session = Must(pool.Join(Named(std::to_string(seed))));
    cluster.WorkersChanged();
    while (!stop.stop_requested() && random() % 20 != 0) {
      const auto task = Must(pool.NextTask(session, absl::Milliseconds(1)));
      if (!task) continue;
      if (task->has_list()) {
        cluster.ReportFiles(session, ListingOf({ArrayFile("a", 20'000, 1)})).IgnoreError();
        continue;
      }
      const v1::RoundId& round = task->run().round();
      v1::RoundResult result;
      int64_t rows = 0;
      for (v1::Lease lease = task->run().first(); lease.has_split();
           lease = cluster.TakeSplit(session, round).value_or(v1::Lease())) {
        result.add_splits(lease.split().id());
        rows += lease.split().end() - lease.split().begin();
        cluster.ReportProgress(Heartbeat(session, round)).IgnoreError();
      }
      if (random() % 4 == 0) break;
      result.mutable_summary()->set_row_count(rows);
      cluster.PushResult(session, round, result, 1).IgnoreError();
      EXPECT_FALSE(cluster.PushResult(session, round, result, 1).ok());
    }
    pool.Leave(session);
  }
}

TEST(JobClusterTest, RoundsEndRightAmidChurnAndAreThenAnsweredFromTheJournal) {
  constexpr int kRounds = 30;
  const TempDir dir;
  v1::Job job;
  job.mutable_spec()->add_data("a");
  WorkerPool pool;
  JobTotals totals;
  const auto run = [](JobCluster& cluster) {
    ASSERT_OK(cluster.Prepare());
    for (int i = 0; i < kRounds; ++i)
      EXPECT_EQ(Must(cluster.Run<RowCount>(CountPass())).count(), 20'000);
  };
  {
    JobCluster cluster(job, {.checkpoint_seconds = 0}, pool, Journal(dir.root(), job),
                       AmpleMemory(), totals, nullptr);
    std::vector<std::jthread> workers;
    workers.reserve(4);
    for (int seed = 0; seed < 4; ++seed)
      workers.emplace_back(PlayWorker, seed, std::ref(pool), std::ref(cluster));
    run(cluster);
  }
  EXPECT_EQ(totals.rows, kRounds * 20'000);

  JobCluster replay(job, {.worker_timeout_seconds = 0}, pool, Journal(dir.root(), job),
                    AmpleMemory(), totals, nullptr);
  run(replay);
  EXPECT_THAT(replay.RunRound(CountPass()), FailsWith("the only one with a"));
}

v1::Summary MomentsOfWidth(int64_t width) {
  return Moments(10, 10, Vector::Zero(width), Matrix::Zero(width, width), Vector::Zero(width))
      .ToProto();
}

v1::Summary CountOf(int64_t rows) {
  v1::Summary summary;
  summary.set_row_count(rows);
  return summary;
}

// One round of moments, over one split of 10 rows and 128 features.
class SummaryCheckTest : public testing::Test {
 protected:
  SummaryCheckTest() {
    job_.mutable_spec()->add_data("a");
    pass_.mutable_moments();
  }

  // A worker answers its task with `summary`.
  MadeSummary RunRound(const v1::Summary& summary, const std::string& journals = "") {
    WorkerPool pool;
    JobCluster cluster(job_, {}, pool, Journal(journals, job_), AmpleMemory(), totals_, nullptr);
    const SessionId session = Must(pool.Join(Named("node-7")));
    const std::jthread worker([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        const auto task = Must(pool.NextTask(session, absl::Milliseconds(1)));
        if (task && task->has_list())
          cluster.ReportFiles(session, ListingOf({ArrayFile("a", 10, 1)})).IgnoreError();
        if (!task || !task->has_run()) continue;
        v1::RoundResult result;
        result.add_splits(task->run().first().split().id());
        *result.mutable_summary() = summary;
        EXPECT_OK(cluster.PushResult(session, task->run().round(), result, 1));
      }
    });
    RETURN_IF_ERROR(cluster.Prepare());
    return cluster.RunRound(pass_);
  }

  v1::Job job_;
  v1::Pass pass_;
  JobTotals totals_;
};

TEST_F(SummaryCheckTest, AWrongFirstPushFailsTheJobAndNamesTheWorker) {
  const std::string mismatch = "worker node-7: the summary has another kind or shape";
  EXPECT_THAT(RunRound(CountOf(10)), FailsWith(mismatch));
  EXPECT_THAT(RunRound(MomentsOfWidth(127)), FailsWith(mismatch));
  EXPECT_THAT(RunRound(MomentsOfWidth(129)), FailsWith(mismatch));
  EXPECT_THAT(RunRound({}),
              FailsWith("worker node-7: its summary: the summary is of no known kind"));
  v1::Summary malformed = MomentsOfWidth(128);
  malformed.mutable_moments()->clear_scatter();
  EXPECT_THAT(RunRound(malformed), FailsWith("worker node-7: its summary: "));
  EXPECT_EQ(totals_.rows, 0);
  EXPECT_EQ(Must(RunRound(MomentsOfWidth(128)))->count(), 10);
}

TEST_F(SummaryCheckTest, TheWidthIsThatAfterTheStages) {
  v1::AffineStage& stage = *pass_.add_stages()->mutable_affine();
  *stage.mutable_mean() = EncodeVector(Vector::Zero(128));
  *stage.mutable_scale() = EncodeVector(Vector::Ones(128));
  *stage.mutable_components() = EncodeMatrix(Matrix::Identity(3, 128));
  *stage.mutable_gain() = EncodeVector(Vector::Ones(3));
  EXPECT_THAT(RunRound(MomentsOfWidth(128)), FailsWith("another kind or shape"));
  EXPECT_OK(RunRound(MomentsOfWidth(3)));
}

TEST_F(SummaryCheckTest, AWrongSumInTheJournalIsRefused) {
  const TempDir dir;
  ASSERT_OK(RunRound(MomentsOfWidth(128), dir.root()));
  v1::RoundRecord record;
  ASSERT_OK(ReadMessageFile(dir.root() + "/0/round-1", record));
  for (const v1::Summary& wrong : {CountOf(10), MomentsOfWidth(127)}) {
    *record.mutable_sum() = wrong;
    Journal(dir.root(), job_).WriteRound(1, record);
    EXPECT_THAT(RunRound(MomentsOfWidth(128), dir.root()),
                FailsWith("the journal: the summary has another kind or shape"));
  }
}

TEST(JournalTest, ARecordServesOnlyTheSameJobAndPlanAndNotWhenDamaged) {
  const TempDir dir;
  v1::Job job;
  Journal journal(dir.root(), job);
  journal.WriteStart({});
  v1::RoundRecord record;
  record.set_plan_hash(5);
  journal.WriteRound(1, record);
  EXPECT_TRUE(journal.ReadStart() && journal.ReadRound(1, 5));
  EXPECT_FALSE(journal.ReadRound(1, 6));
  dir.Write("0/round-1", dir.Read("0/round-1").substr(0, 25));
  EXPECT_FALSE(journal.ReadRound(1, 5));
  job.set_submit_time_unix_ms(1);
  EXPECT_FALSE(Journal(dir.root(), job).ReadStart());
}

}  // namespace

}  // namespace lowrank
