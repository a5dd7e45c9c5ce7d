#pragma once

#include <chrono>
#include <condition_variable>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "common/base/thread_group.h"
#include "server/jobs/job_cluster.h"
#include "server/registry/job_store.h"
#include "server/registry/model_store.h"

namespace lowrank {

// Takes jobs from submission to their end, each on a thread of its own. Thread-safe. Jobs of other
// processes on the same state directory can be seen, but not cancelled.
class JobManager {
 public:
  JobManager(const JobOptions& options, JobStore& jobs, ModelStore& models, WorkerPool& pool)
      : options_(options), jobs_(jobs), models_(models), pool_(pool) {}
  ~JobManager() { Stop(); }

  absl::StatusOr<v1::Job> Submit(const v1::JobSpec& spec, const std::string& idempotency_key);
  absl::StatusOr<v1::Job> Get(int64_t id) const;
  // Get, after waiting up to `patience` for the job to end.
  absl::StatusOr<v1::Job> Await(int64_t id, std::chrono::milliseconds patience) const;
  // Up to `limit` jobs with ids below `before`, newest first.
  absl::StatusOr<std::vector<v1::Job>> List(int64_t before, int64_t limit) const;
  absl::StatusOr<v1::Job> Cancel(int64_t id);

  // ABORTED if the job is over.
  absl::StatusOr<std::shared_ptr<JobCluster>> ClusterOf(int64_t id) const;
  void WorkersChanged() const;

  // Fails every job that has not begun to publish, and refuses new ones.
  void Stop();

 private:
  struct Active {
    v1::Job job;
    std::shared_ptr<JobCluster> cluster;
    bool publishing = false;  // From here on it is too late to cancel.
  };

  void Run(const v1::Job& job, JobCluster& cluster);
  absl::Status TrainAndPublish(const v1::Job& job, JobCluster& cluster);
  absl::Status ProjectFiles(const v1::Job& job, JobCluster& cluster);
  absl::Status BeginPublishing(int64_t id);
  absl::Status RecordSuccess(v1::Job job, const v1::ModelInfo& result);

  // These need mutex_ to be held.
  void StartQueued();
  // Records the outcome, unless it is success, which is recorded with its result.
  void End(int64_t id, v1::JobState state, const absl::Status& error);

  const JobOptions options_;
  JobStore& jobs_;
  ModelStore& models_;
  WorkerPool& pool_;

  mutable std::mutex mutex_;
  mutable std::condition_variable job_ended_;
  // All guarded by mutex_.
  std::map<int64_t, Active> active_;
  std::map<int64_t, v1::Job> unrecorded_;  // Ended jobs that the store could not take.
  int64_t running_ = 0;
  bool stopped_ = false;

  ThreadGroup threads_;
};

}  // namespace lowrank
