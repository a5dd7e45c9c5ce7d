#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include <absl/synchronization/mutex.h>

#include "common/base/thread_pool.h"
#include "common/service/metrics/metrics.h"
#include "server/coordinator/jobs/job_queue.h"
#include "server/coordinator/rounds/job_cluster.h"
#include "server/registry/job_store.h"
#include "server/registry/model_store.h"

namespace lowrank {

// Takes jobs from submission to their end, each on a thread of its own. Thread-safe. Jobs of other
// processes on the same state directory can be seen, but not cancelled.
class JobManager {
 public:
  // Journals go below `journals`, unless that is empty.
  JobManager(const JobOptions& options, JobStore& jobs, ModelStore& models, WorkerPool& pool,
             MemoryBudget& memory, std::string journals)
      : options_(options),
        journals_(std::move(journals)),
        jobs_(jobs),
        models_(models),
        pool_(pool),
        budget_(memory, options.embedded),
        queue_(options.max_running) {}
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
  std::vector<int64_t> UnfinishedIds() const;  // Oldest first.
  absl::StatusOr<v1::Job> Cancel(int64_t id);

  // ABORTED if the job is not running.
  absl::StatusOr<std::shared_ptr<JobCluster>> ClusterOf(int64_t id) const;
  void WorkersChanged() const;

  // Refuses new jobs, and leaves those that have not begun to publish for the next server. An
  // embedded cluster fails them instead.
  void Stop();

 private:
  struct ActiveJob {
    std::shared_ptr<const v1::Job> job;  // As it was submitted.
    int64_t crashes = 0;                 // As in JobQueue.
    bool awaits_memory = false;
    std::shared_ptr<JobCluster> cluster = nullptr;  // Null unless it is at work.
    v1::JobProgress progress = {};                  // While it has a slot and no cluster.
    bool is_ending = false;  // Its end is being stored, so it is too late to cancel.
  };

  void Enqueue(v1::Job job, int64_t crashes) ABSL_LOCKS_EXCLUDED(mutex_);
  void StartQueued() ABSL_LOCKS_EXCLUDED(store_mutex_, mutex_);
  void StoreState(v1::Job job, v1::JobState state) ABSL_EXCLUSIVE_LOCKS_REQUIRED(store_mutex_);

  // On the job's thread, in job_manager_run.cc.
  void Run(const v1::Job& job);
  absl::Status RunWithinBudget(const v1::Job& job, bool& is_ending);
  absl::Status Attach(int64_t id, std::shared_ptr<JobCluster> cluster);
  void Detach(int64_t id, JobCluster& cluster);
  absl::Status AwaitMemory(int64_t id, JobMemory& memory);
  void NoteProgress(int64_t id);
  bool IsWanted(int64_t id) const ABSL_SHARED_LOCKS_REQUIRED(mutex_);
  bool IsRunning(int64_t id) const ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return !queue_.IsQueued(id) && !active_.at(id).awaits_memory;
  }

  // Stops the job's work. Null if it has ended or is ending, and otherwise the caller must End it.
  std::shared_ptr<const v1::Job> BeginEnding(int64_t id) ABSL_LOCKS_EXCLUDED(mutex_);
  // Stores the outcome, unless it is success, which was stored with its result.
  void End(const v1::Job& job, v1::JobState state, const absl::Status& error)
      ABSL_LOCKS_EXCLUDED(store_mutex_, mutex_);
  void StoreEnds() ABSL_EXCLUSIVE_LOCKS_REQUIRED(store_mutex_) ABSL_LOCKS_EXCLUDED(mutex_);

  const JobOptions options_;
  const std::string journals_;
  JobStore& jobs_;
  ModelStore& models_;
  WorkerPool& pool_;
  JobTotals totals_;
  JobBudget budget_;

  // Orders the writes to the store, which are synced. Calls that only read never take it.
  absl::Mutex store_mutex_ ABSL_ACQUIRED_BEFORE(mutex_);
  mutable absl::Mutex mutex_;
  mutable absl::CondVar job_ended_;
  std::map<int64_t, ActiveJob> active_ ABSL_GUARDED_BY(mutex_);
  JobQueue queue_ ABSL_GUARDED_BY(mutex_);
  std::map<int64_t, v1::Job> unstored_ ABSL_GUARDED_BY(mutex_);  // Ended while the disk was full.
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;

  ThreadPool threads_;
};

}  // namespace lowrank
