#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/synchronization/mutex.h>

#include "common/core/engine/cluster.h"
#include "common/core/engine/pass_executor.h"
#include "server/coordinator/job_workers.h"
#include "server/coordinator/journal.h"
#include "server/coordinator/round.h"
#include "server/coordinator/row_audit.h"

namespace lowrank {

// Counters over all of a server's jobs.
struct JobTotals {
  std::atomic<int64_t> succeeded = 0;
  std::atomic<int64_t> failed = 0;
  std::atomic<int64_t> rounds = 0;
  std::atomic<int64_t> rows = 0;
  std::atomic<int64_t> pushed_bytes = 0;
  std::atomic<int64_t> speculations = 0;
};

// How a job reads its files, where that follows from stored versions and not from its spec alone.
struct ReadPlan {
  std::optional<v1::InputOptions> input = {};    // In place of the spec's.
  std::optional<v1::ModelInfo> columns_of = {};  // The version whose columns the files must have.
  CountedFiles counted = {};
  bool adds_rows = false;  // The job adds to earlier versions, so it may have few rows, or none.
  // The versions that the job builds on. A resumed job starts over if they have changed.
  std::vector<std::string> versions = {};
};

// The workers as one job uses them. The job's thread calls Prepare and then hands this to the
// method; any thread may call the rest.
//
// After a restart the method runs again from its start. Rounds that had finished are answered from
// the journal, and the open one resumes from its checkpoint.
class JobCluster final : public Cluster {
 public:
  // `on_progress` is called once, when the job has first saved work that it did in this process.
  JobCluster(const v1::Job& job, const JobOptions& options, WorkerPool& pool, Journal journal,
             JobTotals& totals, std::function<void()> on_progress);

  // Waits for workers, has them list their files, and freezes the list.
  absl::Status Prepare(ReadPlan reading = {});
  std::vector<std::string> Paths() const;
  const v1::InputOptions& input() const { return input_; }

  const JobShape& shape() const override { return shape_; }
  absl::StatusOr<std::unique_ptr<Summary>> RunRound(v1::Pass pass) override;
  const ExecutionContext& context() const override { return context_; }
  void AddWarning(Diagnostic warning) override;

  // Adds the passes, traffic, names, shape of a row, notes and warnings.
  void Describe(v1::ModelInfo& info) const;
  // The files that earlier versions counted, and the job's own.
  const auto& files() const { return start_.files(); }
  v1::JobProgress Progress() const;
  void WorkersChanged();
  // Makes Prepare and RunRound fail from now on.
  void Abort(absl::Status reason);

  // The workers' calls. Those that come too late return ABORTED.
  absl::Status ReportFiles(SessionId session, const v1::FileListing& listing);
  absl::StatusOr<std::shared_ptr<const std::string>> GetPlan(const v1::RoundId& round);
  absl::StatusOr<v1::Lease> TakeSplit(SessionId session, const v1::RoundId& round);
  absl::Status ReportProgress(SessionId session, const v1::RoundId& round, int64_t rows,
                              int64_t bytes);
  absl::Status PushResult(SessionId session, const v1::RoundId& round, v1::RoundResult result,
                          int64_t bytes);

 private:
  // What the job's thread keeps while it runs a round.
  struct RoundState {
    uint64_t plan_hash = 0;
    Clock::time_point last_covered = Clock::now();  // When every unread file last had a holder.
    size_t saved_splits = 0;
    Clock::time_point next_save = Clock::now() + std::chrono::seconds(1);
  };

  absl::Status ReportWork(std::string_view activity, int64_t done, int64_t total);
  absl::Status OpenRound(v1::Pass pass, RoundState& state) ABSL_LOCKS_EXCLUDED(mutex_);

  // Calls `done` after each change, until it returns true or the job fails.
  absl::Status WaitUntil(const std::function<absl::StatusOr<bool>()>& done)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status ResolveShape(const std::optional<v1::ModelInfo>& columns_of)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status MatchColumns(const v1::ModelInfo& model) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status AssignWork() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status CheckCoverage(RoundState& state) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Releases the mutex while it writes to the journal.
  void Checkpoint(RoundState& state) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status CheckOpen(const v1::RoundId& round) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const int64_t id_;
  const v1::JobSpec spec_;
  const JobOptions options_;
  WorkerPool& pool_;
  JobTotals& totals_;
  const ExecutionContext context_;

  // Only the job's thread uses these. Prepare sets the last five.
  Journal journal_;
  std::function<void()> on_progress_;
  v1::JobStart start_;  // Without its catalog.
  JobShape shape_;
  v1::InputOptions input_;
  RowAudit audit_;
  bool adds_rows_ = false;

  mutable absl::Mutex mutex_;
  absl::CondVar changed_;
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
  JobWorkers workers_ ABSL_GUARDED_BY(mutex_);
  int round_number_ ABSL_GUARDED_BY(mutex_) = 0;
  std::unique_ptr<Round> round_ ABSL_GUARDED_BY(mutex_);             // Null between rounds.
  std::shared_ptr<const std::string> plan_ ABSL_GUARDED_BY(mutex_);  // A chunked RoundPlan.
  // Checks the round's summaries. It runs no rows, since the pass is gone once it is in the plan.
  std::shared_ptr<const PassExecutor> executor_ ABSL_GUARDED_BY(mutex_);
  ReadStats read_stats_ ABSL_GUARDED_BY(mutex_);  // Of the round's counted splits.
  v1::JobProgress last_round_ ABSL_GUARDED_BY(mutex_);
  std::string activity_ ABSL_GUARDED_BY(mutex_);
  int64_t steps_done_ ABSL_GUARDED_BY(mutex_) = 0;
  int64_t steps_total_ ABSL_GUARDED_BY(mutex_) = 0;
  int64_t bytes_sent_ ABSL_GUARDED_BY(mutex_) = 0;
  std::vector<Diagnostic> warnings_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace lowrank
