#include "server/coordinator/job_cluster.h"

#include <random>
#include <thread>

#include <gtest/gtest.h>

#include "common/core/summaries/row_count.h"
#include "tests/server/coordinator/listings.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace lowrank {
namespace {

// Joins, works and vanishes over and over, on a thread and without gRPC.
void PlayWorker(const std::stop_token& stop, int seed, WorkerPool& pool, JobCluster& cluster) {
  std::minstd_rand random(seed + 1);
  while (!stop.stop_requested()) {
    const SessionId session = Must(pool.Join(Named(std::to_string(seed))));
    cluster.WorkersChanged();
    while (!stop.stop_requested() && random() % 20 != 0) {
      const auto task = Must(pool.NextTask(session, std::chrono::milliseconds(1)));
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
        cluster.ReportProgress(session, round, 1, 1).IgnoreError();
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
    for (int i = 0; i < kRounds; ++i) EXPECT_EQ(Must(cluster.Run<RowCount>({})).count(), 20'000);
  };
  {
    JobCluster cluster(job, {.checkpoint_seconds = 0}, pool, Journal(dir.root(), job), totals,
                       nullptr);
    std::vector<std::jthread> workers;
    workers.reserve(4);
    for (int seed = 0; seed < 4; ++seed)
      workers.emplace_back(PlayWorker, seed, std::ref(pool), std::ref(cluster));
    run(cluster);
  }
  EXPECT_EQ(totals.rows, kRounds * 20'000);

  JobCluster replay(job, {.worker_timeout_seconds = 0}, pool, Journal(dir.root(), job), totals,
                    nullptr);
  run(replay);
  EXPECT_THAT(replay.RunRound({}), FailsWith("the only one with a"));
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
