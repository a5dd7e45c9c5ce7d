#pragma once

#include <map>
#include <memory>
#include <set>
#include <span>
#include <vector>

#include "common/base/clock.h"
#include "common/core/engine/summary.h"
#include "server/coordinator/rounds/loss_count.h"
#include "server/coordinator/rounds/split_tracker.h"

namespace lowrank {

// Identifies a task attempt: a session's work in a round, from its first split to its one push.
struct AttemptId {
  SessionId session = 0;
  int64_t number = 0;
};

struct RoundOptions {
  SplitChoice choice = {};
  double attempt_seconds = 60;  // An older attempt gets no more splits, so it pushes.
  int64_t first_attempt = 1;    // The number of the first.
};

// One round as the server sees it: which sessions hold which splits, and the sum so far. This is
// what makes every row count once. Not thread-safe, and it reads no clock.
//
// A session has at most one task attempt. Attempts hold different splits, except that an idle
// session may repeat a straggler's in a speculative attempt. The first to push ends the other.
// Splits that have been lost with several workers go to isolated attempts, as LossCount says.
class Round {
 public:
  // `counted` and `sum` are those of a checkpoint, if there is one.
  Round(const FileCatalog& catalog, const RoundOptions& options, Clock::time_point now,
        std::set<int64_t> counted = {}, std::unique_ptr<Summary> sum = nullptr);

  const SplitTracker& tracker() const { return tracker_; }

  // Starts an attempt if the session is idle and there is work that it can do.
  std::optional<AttemptId> StartAttempt(SessionId session, Clock::time_point now);

  bool IsIsolated(AttemptId id) const { return attempts_.at(id.session).is_isolated; }

  // These return ABORTED if the attempt is over.
  absl::Status CheckOpen(AttemptId id) const;
  absl::StatusOr<v1::Lease> Take(AttemptId id, Clock::time_point now);
  absl::Status AddProgress(AttemptId id, int64_t rows, int64_t bytes, Clock::time_point now);
  // Adds the summary of the splits, which is null if they held no rows, and ends the attempt. An
  // error changes nothing.
  absl::Status Accept(AttemptId id, std::span<const int64_t> splits,
                      std::unique_ptr<Summary> summary, Clock::time_point now);

  // Ends the session's attempt, and frees its splits for others.
  void EndAttempt(SessionId session);
  // The same for a worker that was lost while it worked. `opened` is the last file that it
  // announced. Fails if one of its splits has been lost too often.
  absl::Status LoseAttempt(SessionId session, const std::string& worker, const std::string& opened);

  int64_t speculations() const { return speculations_; }  // Speculative attempts started.
  v1::JobProgress Progress(Clock::time_point now) const;
  // Null if there were no rows.
  const Summary* sum() const { return sum_.get(); }
  std::unique_ptr<Summary> TakeSum() { return std::move(sum_); }

 private:
  struct TaskAttempt {
    int64_t number = 0;
    Clock::time_point start;
    Clock::time_point last_progress;
    bool is_speculative = false;
    bool is_duplicated = false;  // Another attempt holds the same splits.
    bool is_isolated = false;
    int64_t last_sent = -1;  // The split that an isolated attempt has in hand.
    std::set<int64_t> held = {};
    std::set<int64_t> unsent = {};  // Splits that a speculative attempt has yet to take.
    int64_t held_bytes = 0;
    int64_t rows_read = 0;
    int64_t bytes_read = 0;
  };

  TaskAttempt& Begin(SessionId session, Clock::time_point now);
  bool IsStraggler(const TaskAttempt& attempt, Clock::time_point now) const;
  const std::vector<SessionId>& Stragglers(Clock::time_point now);
  bool Speculate(SessionId slow, SessionId session, Clock::time_point now);
  void Assign(SessionId session, int64_t split);
  bool NeedsIsolation(int64_t split) const;
  bool HasSplitFor(SessionId session);

  const RoundOptions options_;
  const Clock::time_point start_;
  SplitTracker tracker_;
  std::map<SessionId, TaskAttempt> attempts_;
  std::map<int64_t, std::set<SessionId>> leaseholders_;  // By split.
  std::map<int64_t, LossCount> losses_;                  // By split.
  Clock::time_point stragglers_time_;                    // When stragglers_ was last made.
  std::vector<SessionId> stragglers_;
  int64_t last_number_ = options_.first_attempt - 1;
  int64_t speculations_ = 0;
  double best_rate_ = 0;  // Bytes per second of the fastest attempt that has pushed.
  int64_t total_bytes_ = 0;
  int64_t counted_bytes_ = 0;
  std::unique_ptr<Summary> sum_;
};

}  // namespace lowrank
