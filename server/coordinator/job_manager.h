#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include <absl/synchronization/mutex.h>

#include "common/base/memory_budget.h"
#include "common/base/thread_pool.h"
#include "common/service/metrics/metrics.h"
#include "server/coordinator/job_cluster.h"
#include "server/registry/job_store.h"
#include "server/registry/model_store.h"

namespace lowrank {

// Takes jobs from submission to their end, each on a thread of its own. Thread-safe. Jobs of other
// processes on the same state directory can be seen, but not cancelled.
class JobManager {
 public:
  // Journals go below `journals`, unless that is empty.
  JobManager(const JobOptions& options, JobStore& jobs, ModelStore& models, WorkerPool& pool,
             MemoryBudget& /*memory*/, std::string journals)
      : options_(options),
        journals_(std::move(journals)),
        jobs_(jobs),
        models_(models),
        pool_(pool) {}
  ~JobManager() { Stop(); }

  // Resumes the jobs that an earlier server left unfinished.
  absl::Status Resume();
  void ReportTo(Metrics& metrics);

  absl::StatusOr<v1::Job> Submit(const v1::JobSpec& spec, const std::string& idempotency_key);
  absl::StatusOr<v1::Job> Get(int64_t id) const;
  // Get, after waiting up to `timeout` for the job to end.
  absl::StatusOr<v1::Job> Await(int64_t id, absl::Duration timeout) const;
  // Up to `limit` jobs with ids below `before`, newest first.
  absl::StatusOr<std::vector<v1::Job>> List(int64_t before, int64_t limit) const;
  absl::StatusOr<v1::Job> Cancel(int64_t id);

  // ABORTED if the job is over.
  absl::StatusOr<std::shared_ptr<JobCluster>> ClusterOf(int64_t id) const;
  void WorkersChanged() const;

  // Refuses new jobs, and leaves those that have not begun to publish for the next server. An
  // embedded cluster fails them instead.
  void Stop();

 private:
  struct ActiveJob {
    v1::Job job;
    std::shared_ptr<JobCluster> cluster;
    int64_t starts = 0;       // Times that earlier servers started it since it last made progress.
    bool publishing = false;  // From here on it is too late to cancel.
  };

  void Run(const v1::Job& job, JobCluster& cluster);
  absl::Status TrainAndPublish(const v1::Job& job, JobCluster& cluster);
  absl::Status ProjectFiles(const v1::Job& job, JobCluster& cluster);
  absl::Status BeginPublishing(int64_t id);
  absl::Status RecordSuccess(v1::Job job, const v1::ModelInfo& result);

  void Enqueue(v1::Job job, int64_t starts) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void StartQueued() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void RecordEnds() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Records the outcome, unless it is success, which is recorded with its result.
  void End(int64_t id, v1::JobState state, const absl::Status& error)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const JobOptions options_;
  const std::string journals_;
  JobStore& jobs_;
  ModelStore& models_;
  WorkerPool& pool_;
  JobTotals totals_;

  mutable absl::Mutex mutex_;
  mutable absl::CondVar job_ended_;
  std::map<int64_t, ActiveJob> active_ ABSL_GUARDED_BY(mutex_);
  std::map<int64_t, v1::Job> unrecorded_ ABSL_GUARDED_BY(mutex_);  // Ended, but not yet stored.
  int64_t running_ ABSL_GUARDED_BY(mutex_) = 0;
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;

  ThreadPool threads_;
};

}  // namespace lowrank
