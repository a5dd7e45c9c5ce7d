#include "server/coordinator/round.h"

#include <algorithm>

namespace lowrank {

Round::Round(const FileCatalog& catalog, const RoundOptions& options, Clock::time_point now,
             std::set<int64_t> counted, std::unique_ptr<Summary> sum)
    : options_(options),
      start_(now),
      ledger_(catalog, options.choice, std::move(counted)),
      sum_(std::move(sum)) {
  for (const FileCatalog::Entry& entry : catalog.entries()) total_bytes_ += entry.file.size();
  for (const int64_t split : ledger_.counted()) counted_bytes_ += ledger_.Bytes(split);
}

Round::TaskAttempt& Round::Begin(SessionId session, Clock::time_point now) {
  return attempts_[session] = {.number = ++last_number_, .start = now, .last_advance = now};
}

void Round::Hold(SessionId session, int64_t split) {
  TaskAttempt& stint = attempts_[session];
  lessees_[split].insert(session);
  stint.held.insert(split);
  stint.held_bytes += ledger_.Bytes(split);
}

// A rival must repeat all that the stint has read, since a summary cannot be taken apart.
bool Round::IsStraggler(const TaskAttempt& stint, Clock::time_point now) const {
  constexpr double kMinSeconds = 2;
  const double age = SecondsSince(stint.start, now);
  if (stint.has_rival || stint.held.empty() || age < kMinSeconds) return false;
  const double silence = SecondsSince(stint.last_advance, now);
  if (silence >= kMinSeconds + (age - silence) / 4) return true;
  if (stint.is_repeat || stint.bytes_read == 0 || best_rate_ == 0) return false;
  const auto held = static_cast<double>(stint.held_bytes);
  const double seconds_left = age * (held / static_cast<double>(stint.bytes_read) - 1);
  return seconds_left > 2 * held / best_rate_;
}

const std::vector<SessionId>& Round::Stragglers(Clock::time_point now) {
  // Two writers of one file would gain nothing.
  if (options_.choice.whole_files || std::exchange(surveyed_, now) == now) return stragglers_;
  stragglers_.clear();
  for (const auto& [session, stint] : attempts_) {
    if (IsStraggler(stint, now)) stragglers_.push_back(session);
  }
  return stragglers_;
}

bool Round::Race(SessionId slow, SessionId session, Clock::time_point now) {
  if (!attempts_.contains(slow) || !IsStraggler(attempts_[slow], now)) return false;
  TaskAttempt& straggler = attempts_[slow];
  const auto can_read = [&](int64_t split) { return ledger_.CanRead(session, split); };
  if (!std::all_of(straggler.held.begin(), straggler.held.end(), can_read)) return false;
  TaskAttempt& rival = Begin(session, now);
  rival.is_repeat = straggler.has_rival = true;
  rival.unsent = straggler.held;
  for (const int64_t split : straggler.held) Hold(session, split);
  ++races_;
  return true;
}

std::optional<AttemptId> Round::Enlist(SessionId session, Clock::time_point now) {
  if (attempts_.contains(session)) return std::nullopt;
  if (ledger_.HasFreeSplitFor(session)) return AttemptId{session, Begin(session, now).number};
  for (const SessionId slow : Stragglers(now)) {
    if (Race(slow, session, now)) return AttemptId{session, last_number_};
  }
  return std::nullopt;
}

absl::Status Round::CheckOpen(AttemptId id) const {
  const auto found = attempts_.find(id.session);
  if (found != attempts_.end() && found->second.number == id.number) return absl::OkStatus();
  return Aborted("this share of the round is over, or has passed to another worker");
}

absl::StatusOr<v1::Lease> Round::Take(AttemptId id, Clock::time_point now) {
  RETURN_IF_ERROR(CheckOpen(id));
  TaskAttempt& stint = attempts_[id.session];
  v1::Lease lease;
  if (!stint.unsent.empty()) {
    *lease.mutable_split() =
        ledger_.Describe(stint.unsent.extract(stint.unsent.begin()).value(), id.session);
    lease.set_more(!stint.unsent.empty());
    return lease;
  }
  const bool is_due =
      !stint.held.empty() && SecondsSince(stint.start, now) >= options_.attempt_seconds;
  if (stint.is_repeat || stint.has_rival || is_due) return lease;
  if (const std::optional<int64_t> split = ledger_.Take(id.session)) {
    Hold(id.session, *split);
    *lease.mutable_split() = ledger_.Describe(*split, id.session);
  }
  lease.set_more(ledger_.HasFreeSplitFor(id.session));
  return lease;
}

absl::Status Round::AddProgress(AttemptId id, int64_t rows, int64_t bytes, Clock::time_point now) {
  RETURN_IF_ERROR(CheckOpen(id));
  TaskAttempt& stint = attempts_[id.session];
  stint.rows_read += rows;
  stint.bytes_read += bytes;
  if (rows > 0) stint.last_advance = now;
  return absl::OkStatus();
}

absl::Status Round::Accept(AttemptId id, std::span<const int64_t> splits,
                           std::unique_ptr<Summary> summary, Clock::time_point now) {
  RETURN_IF_ERROR(CheckOpen(id));
  const TaskAttempt& stint = attempts_[id.session];
  std::set<int64_t> unnamed = stint.held;
  for (const int64_t split : splits) {
    if (unnamed.erase(split) == 0)
      return FailedPrecondition("the session does not hold split {}", split);
  }
  if (!sum_) {
    sum_ = std::move(summary);
  } else if (summary) {
    RETURN_IF_ERROR(sum_->Merge(*summary));
  }

  std::set<SessionId> ended = {id.session};
  int64_t bytes = 0;
  for (const int64_t split : splits) {
    ledger_.Count(split);
    bytes += ledger_.Bytes(split);
    ended.insert(lessees_[split].begin(), lessees_[split].end());
  }
  counted_bytes_ += bytes;
  best_rate_ =
      std::max(best_rate_, static_cast<double>(bytes) / (SecondsSince(stint.start, now) + 1e-3));
  for (const SessionId session : ended) Lose(session);
  return absl::OkStatus();
}

void Round::Lose(SessionId session) {
  const auto lost = attempts_.extract(session);
  if (lost.empty()) return;
  for (const int64_t split : lost.mapped().held) {
    std::set<SessionId>& others = lessees_[split];
    others.erase(session);
    if (others.size() == 1) attempts_[*others.begin()].has_rival = false;
    if (!others.empty()) continue;
    lessees_.erase(split);
    if (!ledger_.counted().contains(split)) ledger_.Free(split);
  }
}

v1::JobProgress Round::Progress(Clock::time_point now) const {
  int64_t rows = sum_ ? sum_->count() : 0;
  int64_t bytes = counted_bytes_;
  for (const auto& [session, stint] : attempts_) {
    if (stint.has_rival) continue;
    rows += stint.rows_read;
    bytes += stint.bytes_read;
  }
  v1::JobProgress progress;
  progress.set_rows(rows);
  progress.set_bytes_read(ledger_.complete() ? total_bytes_ : std::min(bytes, total_bytes_));
  progress.set_bytes_total(total_bytes_);
  progress.set_seconds(SecondsSince(start_, now));
  return progress;
}

}  // namespace lowrank
