#pragma once

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "common/core/engine/cluster.h"
#include "common/io/formats/row_reader.h"
#include "server/coordinator/job_workers.h"
#include "server/coordinator/journal.h"
#include "server/coordinator/reading.h"
#include "server/coordinator/round.h"
#include "server/coordinator/row_audit.h"

namespace lowrank {

// What all of a server's jobs have done.
struct JobTotals {
  std::atomic<int64_t> rounds = 0;
  std::atomic<int64_t> rows = 0;
  std::atomic<int64_t> pushed_bytes = 0;
  std::atomic<int64_t> races = 0;
};

// The workers as one job uses them. The job's thread calls Prepare and then hands this to the
// method; any thread may call the rest.
//
// After a restart the method runs again from the top. Rounds that had finished are answered from
// the journal, and the open one resumes from its checkpoint.
class JobCluster final : public Cluster {
 public:
  // `on_progress` is called once, when the job has first saved work that it did in this process.
  JobCluster(const v1::Job& job, const JobOptions& options, WorkerPool& pool, Journal journal,
             JobTotals& totals, std::function<void()> on_progress);

  // Waits for workers, has them list their files, and freezes the list.
  absl::Status Prepare(Reading reading = {});
  std::vector<std::string> Paths() const;
  const v1::InputOptions& input() const { return input_; }

  const JobShape& shape() const override { return shape_; }
  absl::StatusOr<std::unique_ptr<Summary>> RunRound(v1::Pass pass) override;
  const ExecutionContext& context() const override { return context_; }
  void AddWarning(Diagnostic warning) override;

  // Adds the passes, traffic, names, shape of a row, notes and warnings.
  void Describe(v1::ModelInfo& info) const;
  // Those that were counted before, and the job's own.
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
  // What the job's thread keeps while it drives a round.
  struct RoundState {
    uint64_t plan_hash = 0;
    Clock::time_point last_covered = Clock::now();  // When every unread file last had a holder.
    size_t saved_splits = 0;
    Clock::time_point next_save = Clock::now() + std::chrono::seconds(1);
  };

  // These need mutex_ to be held. Those that take the lock release it for a while.
  absl::Status WaitUntil(std::unique_lock<std::mutex>& lock,
                         const std::function<absl::StatusOr<bool>()>& done);
  void FollowRoster();
  absl::Status SettleShape(const std::optional<v1::ModelInfo>& columns_of);
  absl::Status FitColumns(const v1::ModelInfo& model);
  absl::Status OpenRound(std::unique_lock<std::mutex>& lock, v1::Pass pass, RoundState& state);
  absl::Status AssignWork();
  absl::Status CheckCoverage(RoundState& state);
  void Save(std::unique_lock<std::mutex>& lock, RoundState& state);
  absl::Status ReportWork(std::string_view activity, int64_t done, int64_t total);
  absl::Status CheckOpen(const v1::RoundId& round) const;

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

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  // All guarded by mutex_.
  absl::Status failure_;
  JobWorkers workers_;
  int round_number_ = 0;
  std::unique_ptr<Round> round_;             // Null between rounds.
  std::shared_ptr<const std::string> plan_;  // Its RoundPlan's chunked message.
  ReadStats tally_;                          // Of its counted splits.
  v1::JobProgress last_round_;
  std::string activity_;
  int64_t steps_done_ = 0;
  int64_t steps_total_ = 0;
  int64_t bytes_sent_ = 0;
  std::vector<Diagnostic> warnings_;
};

}  // namespace lowrank
