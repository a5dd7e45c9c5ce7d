#pragma once

#include <map>
#include <string>

#include <absl/synchronization/mutex.h>

#include "server/coordinator/worker_pool.h"

namespace lowrank {

// What a worker's heartbeats have said about its task.
struct TaskReport {
  v1::RoundId round;  // Only the job's id for a listing.
  int64_t rows = 0;
  int64_t bytes = 0;
  Clock::time_point last_rows = {};
  std::string waiting_for = {};
  std::string opened = {};  // The file that an isolated task has in hand.
};

// The side of a running job that job control and heartbeats use. Thread-safe. Its lock is held only
// to copy a few values, so they never wait for a merge, a write or a scan of the file list.
class JobStatus {
 public:
  // The first reason counts.
  void Abort(absl::Status reason);
  absl::Status failure() const;

  // Wakes the job's thread from AwaitChange, or keeps it from its next wait.
  void NotifyChange();
  void AwaitChange(absl::Duration timeout);

  void SetActivity(std::string_view activity, int64_t steps_done = 0, int64_t steps_total = 0);
  void SetRound(int number, v1::JobProgress progress);
  v1::JobProgress Progress() const;

  // A session has one task of a job at a time.
  void BeginTask(SessionId session, const v1::RoundId& round);
  TaskReport EndTask(SessionId session);
  // ABORTED if the task is over.
  absl::Status AddHeartbeat(const v1::ReportProgressRequest& heartbeat);
  // Of every task, with the rows and bytes since the last call.
  std::map<SessionId, TaskReport> TakeReports();

 private:
  mutable absl::Mutex mutex_;
  absl::CondVar changed_;
  bool has_changed_ ABSL_GUARDED_BY(mutex_) = false;
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
  v1::JobProgress round_ ABSL_GUARDED_BY(mutex_);
  v1::JobProgress activity_ ABSL_GUARDED_BY(mutex_);  // With its steps.
  std::map<SessionId, TaskReport> tasks_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace lowrank
