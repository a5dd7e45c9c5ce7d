#include "worker/worker.h"

#include <fmt/format.h>

#include "common/core/summaries/moments.h"
#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"
#include "tests/worker/fake_server.h"

namespace lowrank {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

class WorkerTest : public testing::Test {
 protected:
  using Job = FakeServer::Job;
  static constexpr int64_t kMib = 1 << 20;

  WorkerTest() {
    dir_.Write("rows.npy", ToNpy(rows_));
    // Reading the remark takes memory that no estimate foresees.
    std::string text;
    for (int64_t i = 0; i < rows_.rows(); ++i) {
      if (i == rows_.rows() - 9) text += "# " + std::string(3 * kMib, 'x') + "\n";
      text += fmt::format("{},{},{}\n", rows_(i, 0), rows_(i, 1), rows_(i, 2));
    }
    dir_.Write("rows.csv", text);
  }

  void Start(int64_t budget_mib, int64_t threads = 3) {
    worker_ = Worker::Start([this] { return server_.Connect(); },
                            Must(DataDirectory::ConfinedTo(dir_.root())),
                            {.name = "w", .threads = threads, .budget_bytes = budget_mib * kMib});
    worker_->WaitUntilJoined();
  }

  // A round over those files, each as one split. `job` may have its flags and its plan set.
  void SendRound(int64_t id, const std::vector<std::string>& files, Job job = {},
                 bool is_isolated = false) {
    if (job.plan.features() == 0) job.plan.set_features(3);
    if (!job.plan.has_pass()) job.plan.mutable_pass()->mutable_moments();
    for (const std::string& name : files) {
      const InputFile input = Must(InputFile::Open(dir_.Path(name)));
      v1::Split& split = job.splits.emplace_back();
      split.set_id(std::ssize(job.splits));
      split.set_path(name);
      split.set_file_size(input.file->size());
      split.set_modified_ns(input.file->version());
      split.set_end(name.ends_with(".csv") ? split.file_size() : rows_.rows());
    }
    v1::JoinResponse task;
    *task.mutable_run()->mutable_first()->mutable_split() = job.splits.front();
    job.splits.pop_front();
    server_.Change([&](FakeServer::Jobs& jobs) { jobs[id] = job; });
    task.mutable_run()->mutable_round()->set_job_id(id);
    task.mutable_run()->mutable_first()->set_more(true);
    task.mutable_run()->set_isolated(is_isolated);
    server_.Send(task);
  }

  void SendListing(int64_t id, bool is_isolated = false) {
    v1::JoinResponse task;
    task.mutable_list()->set_job_id(id);
    task.mutable_list()->add_patterns("rows.*");
    task.mutable_list()->set_isolated(is_isolated);
    server_.Send(task);
  }

  // Returns once the round has its memory, which it keeps until Release.
  void Hold(int64_t id, bool is_isolated = false) {
    Job job;
    job.is_held = true;
    SendRound(id, {"rows.npy"}, job, is_isolated);
    server_.Await(id, [](const Job& each) { return each.has_begun; });
  }
  void Release(int64_t id) {
    server_.Change([&](FakeServer::Jobs& jobs) { jobs[id].is_held = false; });
  }
  void Abort(int64_t id) {
    server_.Change([&](FakeServer::Jobs& jobs) { jobs[id].is_over = true; });
  }

  Job AwaitWaiting(int64_t id) {
    return server_.Await(id, [](const Job& job) { return !job.waiting_for.empty(); });
  }
  Job AwaitEnd(int64_t id) {
    return server_.Await(
        id, [](const Job& job) { return job.results.size() + job.listings.size() > 0; });
  }

  void ExpectScatter(int64_t id, int files) {
    const Job job = AwaitEnd(id);
    ASSERT_EQ(job.results.size(), 1U);
    ASSERT_EQ(job.results[0].failure().message(), "");
    Moments sum = Must(Moments::FromProto(job.results[0].summary().moments()));
    EXPECT_EQ(job.results[0].splits_size(), files);
    EXPECT_EQ(sum.count(), files * rows_.rows());
    EXPECT_LE(job.rows, sum.count());
    EXPECT_LE(Distance(sum.TakeScatter(), files * TwoPassScatter(rows_)), 1e-9);
  }

  const Matrix rows_ = Gaussian(400, 3, 1);
  TempDir dir_;
  FakeServer server_;
  std::unique_ptr<Worker> worker_;
};

TEST_F(WorkerTest, AnyMixOfTasksGivesTheUndisturbedResults) {
  constexpr int64_t kTasks = 30;
  int64_t first = 0;
  ForSeeds(4, [&](Dice& dice) {
    Start(dice.OneOf({24, 40, 80}), dice.Between(1, 4));
    std::map<int64_t, int> rounds;
    std::vector<int64_t> listings;
    for (int64_t id = first; id < first + kTasks; ++id) {
      const bool is_isolated = dice.Between(0, 7) == 0;
      if (dice.Between(0, 3) == 0) {
        SendListing(listings.emplace_back(id), is_isolated);
        continue;
      }
      std::vector<std::string> files(dice.Between(1, 4));
      for (std::string& file : files) file = dice.OneOf({"rows.npy", "rows.csv"});
      SendRound(id, files, {}, is_isolated);
      if (dice.Between(0, 5) == 0) {
        Abort(id);
      } else {
        rounds[id] = static_cast<int>(files.size());
      }
    }
    for (const auto& [id, files] : rounds) ExpectScatter(id, files);
    for (const int64_t id : listings) EXPECT_EQ(AwaitEnd(id).listings[0].files_size(), 2);
    first += kTasks;
    worker_.reset();
  });
}

TEST_F(WorkerTest, ARoundThatRunsShortGivesBackItsMemoryAndReadsItsSplitsAgain) {
  Start(/*budget_mib=*/20, /*threads=*/1);
  Hold(1);
  SendRound(2, {"rows.npy", "rows.csv"});
  const Job waiting = AwaitWaiting(2);
  EXPECT_THAT(waiting.splits, IsEmpty());
  EXPECT_THAT(waiting.results, IsEmpty());
  Release(1);
  ExpectScatter(1, 1);
  ExpectScatter(2, 2);
  EXPECT_EQ(AwaitEnd(2).waiting_for, "");
}

TEST_F(WorkerTest, AnIsolatedTaskRunsAloneAndReportsItsFiles) {
  Start(/*budget_mib=*/1000);
  Hold(1);
  SendListing(2, /*is_isolated=*/true);
  const Job waiting = AwaitWaiting(2);
  EXPECT_THAT(waiting.waiting_for, HasSubstr("must run alone"));
  EXPECT_THAT(waiting.opened, IsEmpty());
  Release(1);
  EXPECT_THAT(AwaitEnd(2).opened, ElementsAre("rows.csv", "rows.npy"));

  Hold(3, /*is_isolated=*/true);
  SendRound(4, {"rows.csv"});
  EXPECT_EQ(AwaitWaiting(4).waiting_for, "8.0 MiB of memory, which other jobs hold");
  Release(3);
  EXPECT_THAT(AwaitEnd(3).opened, ElementsAre("rows.npy"));
  EXPECT_THAT(AwaitEnd(4).opened, IsEmpty());
}

TEST_F(WorkerTest, AnAbortedTaskStopsWaitingAndLetsOthersBy) {
  Start(/*budget_mib=*/1000);
  Hold(1);
  SendRound(2, {"rows.npy"}, {}, /*is_isolated=*/true);
  AwaitWaiting(2);
  SendRound(3, {"rows.npy"});
  AwaitWaiting(3);
  Abort(2);
  ExpectScatter(3, 1);
}

TEST_F(WorkerTest, APassThatCanNeverFitFailsAtOnce) {
  Start(/*budget_mib=*/100);
  Hold(1);
  Job job;
  job.plan.set_features(100'000);
  SendRound(2, {"rows.npy"}, job);
  const v1::Failure failure = AwaitEnd(2).results[0].failure();
  EXPECT_EQ(failure.code(), static_cast<int>(absl::StatusCode::kResourceExhausted));
  EXPECT_THAT(failure.message(), HasSubstr("a pass over 100,000 columns"));
  EXPECT_THAT(failure.message(), HasSubstr("budget is 100.0 MiB"));
}

TEST_F(WorkerTest, ADrainingWorkerFinishesWhatRunsAndDropsWhatWaits) {
  Start(/*budget_mib=*/1000);
  Hold(1, /*is_isolated=*/true);
  SendRound(2, {"rows.npy"});
  AwaitWaiting(2);
  worker_->Drain(0);
  Release(1);
  worker_->Drain(3600);
  ExpectScatter(1, 1);
  EXPECT_FALSE(AwaitWaiting(2).has_begun);
}

TEST_F(WorkerTest, AStopEndsTasksThatRunAndTasksThatWait) {
  Start(/*budget_mib=*/1000);
  Hold(1, /*is_isolated=*/true);
  for (int64_t id = 2; id < 10; ++id) SendRound(id, {"rows.npy"});
  for (int64_t id = 2; id < 10; ++id) AwaitWaiting(id);
  worker_.reset();
  server_.Change([](FakeServer::Jobs& jobs) {
    for (const auto& [id, job] : jobs) EXPECT_THAT(job.results, IsEmpty());
  });
}

}  // namespace
}  // namespace lowrank
