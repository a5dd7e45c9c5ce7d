#pragma once

#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include <absl/synchronization/mutex.h>

#include "worker/server_link.h"

namespace lowrank {

// Plays the server for a worker's sessions, and records what the worker says about each job.
class FakeServer {
 public:
  struct Job {
    v1::RoundPlan plan;
    std::deque<v1::Split> splits;
    bool is_over = false;  // Calls about it are then ABORTED.
    bool is_held = false;  // Its call to GetPlan blocks, so that it keeps its memory.

    bool has_begun = false;
    int64_t rows = 0;
    std::string waiting_for;
    std::vector<std::string> opened;
    std::vector<v1::RoundResult> results;
    std::vector<v1::FileListing> listings;
  };
  using Jobs = std::map<int64_t, Job>;

  std::unique_ptr<ServerLink> Connect() { return std::make_unique<Link>(*this); }

  void Send(v1::JoinResponse task) {
    Change([&](Jobs&) { tasks_.push_back(std::move(task)); });
  }

  void Change(const std::function<void(Jobs&)>& change) {
    const absl::MutexLock lock(&mutex_);
    change(jobs_);
    changed_.SignalAll();
  }

  // A copy of the job, once it passes the test.
  Job Await(int64_t id, const std::function<bool(const Job&)>& test) {
    const absl::MutexLock lock(&mutex_);
    while (!test(jobs_[id])) changed_.Wait(&mutex_);
    return jobs_[id];
  }

 private:
  class Link final : public ServerLink {
   public:
    explicit Link(FakeServer& server) : server_(server) {}

    absl::Status Join(const v1::WorkerInfo& /*worker*/,
                      const std::function<void(const v1::JoinResponse&)>& on_message) override {
      for (v1::JoinResponse message; true;) {
        on_message(message);
        const absl::MutexLock lock(&server_.mutex_);
        while (closed_.ok() && server_.tasks_.empty()) server_.changed_.Wait(&server_.mutex_);
        RETURN_IF_ERROR(closed_);
        message = std::move(server_.tasks_.front());
        server_.tasks_.pop_front();
      }
    }

    void Close(const absl::Status& reason) override {
      server_.Change([&](Jobs&) { closed_.Update(reason); });
    }

    absl::Status ReportFiles(int64_t job_id, v1::FileListing listing) override {
      return Call(job_id, [&](Job& job) { job.listings.push_back(std::move(listing)); });
    }

    absl::StatusOr<v1::RoundPlan> GetPlan(const v1::RunTask& task,
                                          const OnBytes& on_bytes) override {
      v1::RoundPlan plan;
      RETURN_IF_ERROR(Call(task.round().job_id(), [&](Job& job) {
        job.has_begun = true;
        server_.changed_.SignalAll();
        while (job.is_held && closed_.ok()) server_.changed_.Wait(&server_.mutex_);
        plan = job.plan;
      }));
      RETURN_IF_ERROR(on_bytes(static_cast<int64_t>(plan.ByteSizeLong())));
      return plan;
    }

    absl::StatusOr<v1::Lease> TakeSplit(const v1::RoundId& round) override {
      v1::Lease lease;
      RETURN_IF_ERROR(Call(round.job_id(), [&](Job& job) {
        if (job.splits.empty()) return;
        *lease.mutable_split() = job.splits.front();
        job.splits.pop_front();
        lease.set_more(!job.splits.empty());
      }));
      return lease;
    }

    absl::Status ReportProgress(v1::ReportProgressRequest request) override {
      return Call(request.round().job_id(), [&](Job& job) {
        job.rows += request.rows();
        job.waiting_for = request.waiting_for();
        if (!request.opening().empty()) job.opened.push_back(request.opening());
      });
    }

    absl::Status PushSummary(const v1::RoundId& round, v1::RoundResult result) override {
      return Call(round.job_id(), [&](Job& job) { job.results.push_back(std::move(result)); });
    }

   private:
    absl::Status Call(int64_t job_id, const std::function<void(Job&)>& call) {
      const absl::MutexLock lock(&server_.mutex_);
      RETURN_IF_ERROR(closed_);
      Job& job = server_.jobs_[job_id];
      if (job.is_over) return Aborted("the job is over");
      call(job);
      server_.changed_.SignalAll();
      return closed_;
    }

    FakeServer& server_;
    absl::Status closed_;  // Under the server's mutex.
  };

  absl::Mutex mutex_;
  absl::CondVar changed_;
  std::deque<v1::JoinResponse> tasks_;
  Jobs jobs_;
};

}  // namespace lowrank
