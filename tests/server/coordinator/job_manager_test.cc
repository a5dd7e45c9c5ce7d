#include "server/coordinator/jobs/job_manager.h"

#include <future>
#include <random>
#include <thread>

#include "common/core/summaries/moments.h"
#include "common/service/rpc/outcome.h"
#include "tests/server/coordinator/listings.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace lowrank {
namespace {

constexpr int64_t kFeatures = 128;  // As ArrayFile has.
constexpr int64_t kRows = 4096;

// Of rows whose first column has the variance 2, about.
v1::Summary MomentsOfRows(int64_t rows) {
  Matrix scatter = Matrix::Identity(kFeatures, kFeatures) * static_cast<double>(rows);
  scatter(0, 0) *= 2;
  return Moments(rows, static_cast<double>(rows), Vector::Zero(kFeatures), scatter,
                 Vector::Zero(kFeatures))
      .ToProto();
}

// A manager whose budget has room for one job's round, and workers that are threads.
class JobManagerTest : public testing::Test {
 protected:
  static v1::JobSpec SpecFor(const std::string& model) {
    v1::JobSpec spec;
    spec.set_model(model);
    spec.add_data("a");
    spec.mutable_pca()->set_components(1);
    spec.mutable_pca()->set_standardize(false);
    spec.set_align(v1::ALIGNMENT_NONE);
    return spec;
  }

  void DoTask(SessionId session, const v1::JoinResponse& task) {
    const v1::RoundId& round = task.run().round();
    const auto cluster =
        manager_.ClusterOf(task.has_list() ? task.list().job_id() : round.job_id());
    if (!cluster.ok()) return;
    if (task.has_list())
      return (*cluster)->ReportFiles(session, ListingOf({ArrayFile("a", kRows, 1)})).IgnoreError();
    v1::RoundResult result;
    int64_t rows = 0;
    for (v1::Lease lease = task.run().first(); lease.has_split();
         lease = (*cluster)->TakeSplit(session, round).value_or(v1::Lease())) {
      result.add_splits(lease.split().id());
      rows += lease.split().end() - lease.split().begin();
      (*cluster)->ReportProgress(Heartbeat(session, round)).IgnoreError();
    }
    *result.mutable_summary() = MomentsOfRows(rows);
    const JobCluster::PushPermit room = (*cluster)->AdmitLargePush();
    (*cluster)->PushResult(session, round, result, 1).IgnoreError();
  }

  std::jthread StartWorker(int name) {
    return std::jthread([this, name](const std::stop_token& stop) {
      const SessionId session = Must(pool_.Join(Named(std::to_string(name))));
      manager_.WorkersChanged();
      while (!stop.stop_requested()) {
        if (const auto task = Must(pool_.NextTask(session, absl::Milliseconds(1))))
          DoTask(session, *task);
        EXPECT_LE(memory_.used(), memory_.total() * 3 / 4);
      }
      pool_.Leave(session);
    });
  }

  v1::JoinResponse NextTask(SessionId session) {
    while (true) {
      if (auto task = Must(pool_.NextTask(session, absl::Seconds(1)))) return *std::move(task);
    }
  }

  v1::Job Ended(int64_t id) {
    while (true) {
      if (v1::Job job = Must(manager_.Await(id, absl::Seconds(1))); HasEnded(job)) return job;
    }
  }

  void AwaitActivity(int64_t id, const std::string& text) {
    while (Must(manager_.Get(id)).progress().activity().find(text) == std::string::npos)
      std::this_thread::yield();
  }

  const TempDir dir_;
  const std::unique_ptr<StateDirectory> state_ = Must(StateDirectory::Open(dir_.root()));
  JobStore jobs_{*state_};
  ModelStore models_{*state_};
  WorkerPool pool_;
  MemoryBudget memory_{int64_t{4} << 20};
  JobManager manager_{{.solver_threads = 1}, jobs_, models_, pool_, memory_,
                      state_->JournalsPath()};
};

TEST_F(JobManagerTest, JobsThatAreSubmittedListedAndCancelledAtOnceEachEndOnce) {
  const std::array workers = {StartWorker(0), StartWorker(1)};
  std::atomic<int64_t> succeeded = 0;
  const auto use = [&](int user) {
    std::minstd_rand random(user + 1);
    for (int i = 0; i < 8; ++i) {
      const int64_t id = Must(manager_.Submit(SpecFor("m" + std::to_string(user)), "")).id();
      EXPECT_OK(manager_.List(INT64_MAX, 10));
      const bool is_cancelled = random() % 3 == 0 && manager_.Cancel(id).ok();
      const v1::Job job = Ended(id);
      ASSERT_EQ(job.state(), is_cancelled ? v1::JOB_STATE_CANCELLED : v1::JOB_STATE_SUCCEEDED)
          << job.error();
      EXPECT_EQ(Must(jobs_.Get(id)).state(), job.state());
      if (is_cancelled) continue;
      EXPECT_EQ(job.result().n_samples(), kRows);
      ++succeeded;
    }
  };
  {
    std::vector<std::jthread> users;
    users.reserve(6);
    for (int user = 0; user < 6; ++user) users.emplace_back(use, user);
  }
  EXPECT_GT(succeeded, 20);
  EXPECT_EQ(Must(models_.CountVersions()), succeeded);
  while (memory_.used() > 0) std::this_thread::yield();
}

TEST_F(JobManagerTest, AJobWaitsForMemoryAndSaysSo) {
  const SessionId session = Must(pool_.Join(Named("w")));
  Reservation requests(memory_);
  ASSERT_TRUE(requests.TryResize(memory_.total() - (100 << 10)));
  const int64_t id = Must(manager_.Submit(SpecFor("m"), "")).id();
  DoTask(session, NextTask(session));
  AwaitActivity(id, "of the server's memory, which requests and models in use hold");
  EXPECT_EQ(Must(manager_.Get(id)).state(), v1::JOB_STATE_QUEUED);
  EXPECT_EQ(memory_.used(), requests.bytes());
  requests.Release();
  const std::jthread worker = StartWorker(0);
  EXPECT_EQ(Ended(id).state(), v1::JOB_STATE_SUCCEEDED);
}

TEST_F(JobManagerTest, JobControlAndHeartbeatsGoOnWhileTheDatabaseIsBeingWritten) {
  const SessionId session = Must(pool_.Join(Named("w")));
  const int64_t id = Must(manager_.Submit(SpecFor("m"), "")).id();
  DoTask(session, NextTask(session));
  const v1::JoinResponse run = NextTask(session);
  Metrics metrics;
  manager_.ReportTo(metrics);

  std::future<absl::StatusOr<v1::Job>> submitted, cancelled;
  ASSERT_OK(state_->writer().Transaction([&] {
    submitted = std::async(std::launch::async, [&] { return manager_.Submit(SpecFor("n"), ""); });
    v1::ReportProgressRequest heartbeat = Heartbeat(session, run.run().round());
    heartbeat.set_waiting_for("its turn");
    const std::shared_ptr<JobCluster> cluster = Must(manager_.ClusterOf(id));
    EXPECT_OK(cluster->ReportProgress(heartbeat));
    AwaitActivity(id, "worker w is waiting for its turn");

    cancelled = std::async(std::launch::async, [&] { return manager_.Cancel(id); });
    while (cluster->ReportProgress(heartbeat).ok()) std::this_thread::yield();
    EXPECT_EQ(Must(manager_.List(INT64_MAX, 10)).size(), 1);
    EXPECT_THAT(metrics.Text(), testing::HasSubstr("lowrank_jobs_running 1"));
    return absl::OkStatus();
  }));
  EXPECT_EQ(Must(cancelled.get()).state(), v1::JOB_STATE_CANCELLED);
  EXPECT_OK(submitted.get());
}

}  // namespace
}  // namespace lowrank
