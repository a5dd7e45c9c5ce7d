#pragma once

#include <map>
#include <memory>
#include <set>
#include <span>
#include <vector>

#include "common/base/clock.h"
#include "common/core/engine/summary.h"
#include "server/coordinator/split_ledger.h"

namespace lowrank {

// A session's spell of work in a round, from its first split to its push.
struct AttemptId {
  SessionId session = 0;
  int64_t number = 0;
};

struct RoundOptions {
  SplitChoice choice = {};
  double attempt_seconds = 60;  // After this long a stint gets no more splits, and so pushes.
};

// One round as the server sees it: who is at work, on which splits, and the sum so far. This is
// what makes every row count once. Not thread-safe, and it reads no clock.
//
// A session has one stint at most. Stints hold different splits, except in a race: there an idle
// session repeats a straggler's, and the first of them to push ends the other.
class Round {
 public:
  // `counted` and `sum` are those of a checkpoint, if there is one.
  Round(const FileCatalog& catalog, const RoundOptions& options, Clock::time_point now,
        std::set<int64_t> counted = {}, std::unique_ptr<Summary> sum = nullptr);

  const SplitLedger& ledger() const { return ledger_; }

  // Begins a stint if the session is idle and can be of use.
  std::optional<AttemptId> Enlist(SessionId session, Clock::time_point now);

  // These are ABORTED if the stint is over.
  absl::Status CheckOpen(AttemptId id) const;
  absl::StatusOr<v1::Lease> Take(AttemptId id, Clock::time_point now);
  absl::Status AddProgress(AttemptId id, int64_t rows, int64_t bytes, Clock::time_point now);
  // Adds the summary of the splits, which is null if they held no rows, and ends the stint. An
  // error changes nothing.
  absl::Status Accept(AttemptId id, std::span<const int64_t> splits,
                      std::unique_ptr<Summary> summary, Clock::time_point now);

  // Ends the session's stint, and frees its splits for others.
  void Lose(SessionId session);

  int64_t races() const { return races_; }
  v1::JobProgress Progress(Clock::time_point now) const;
  // Null if there were no rows.
  const Summary* sum() const { return sum_.get(); }
  std::unique_ptr<Summary> TakeSum() { return std::move(sum_); }

 private:
  struct TaskAttempt {
    int64_t number = 0;
    Clock::time_point start;
    Clock::time_point last_advance;
    bool is_repeat = false;
    bool has_rival = false;
    std::set<int64_t> held = {};
    std::set<int64_t> unsent = {};  // What a repeat holds and has yet to take.
    int64_t held_bytes = 0;
    int64_t rows_read = 0;
    int64_t bytes_read = 0;
  };

  TaskAttempt& Begin(SessionId session, Clock::time_point now);
  bool IsStraggler(const TaskAttempt& stint, Clock::time_point now) const;
  const std::vector<SessionId>& Stragglers(Clock::time_point now);
  bool Race(SessionId slow, SessionId session, Clock::time_point now);
  void Hold(SessionId session, int64_t split);

  const RoundOptions options_;
  const Clock::time_point start_;
  SplitLedger ledger_;
  std::map<SessionId, TaskAttempt> attempts_;
  std::map<int64_t, std::set<SessionId>> lessees_;  // By split.
  Clock::time_point surveyed_;                      // When stragglers_ was last made.
  std::vector<SessionId> stragglers_;
  int64_t last_number_ = 0;
  int64_t races_ = 0;
  double best_rate_ = 0;  // Bytes a second, among the stints that have pushed.
  int64_t total_bytes_ = 0;
  int64_t counted_bytes_ = 0;
  std::unique_ptr<Summary> sum_;
};

}  // namespace lowrank
