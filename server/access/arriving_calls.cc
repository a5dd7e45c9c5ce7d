#include "server/access/arriving_calls.h"

namespace lowrank {

ArrivingCalls::Entry::Entry(ArrivingCalls& calls, const std::function<void()>& hang_up)
    : calls_(calls), hang_up_(hang_up) {
  const absl::MutexLock lock(&calls_.mutex_);
  if (std::ssize(calls_.entries_) >= calls_.limits_.calls) calls_.Evict(*calls_.entries_.front());
  place_ = calls_.entries_.insert(calls_.entries_.end(), this);
}

ArrivingCalls::Entry::~Entry() {
  const absl::MutexLock lock(&calls_.mutex_);
  if (is_evicted_) return;
  calls_.entries_.erase(place_);
  calls_.bytes_ -= bytes_;
}

bool ArrivingCalls::Entry::TryGrow(int64_t bytes) {
  constexpr int64_t kProgressBytes = 64 << 10;
  const absl::MutexLock lock(&calls_.mutex_);
  if (is_evicted_) return false;
  std::list<Entry*>& entries = calls_.entries_;
  for (auto next = entries.begin(); calls_.bytes_ + bytes > calls_.limits_.bytes;) {
    if (next == entries.end()) return false;
    Entry& other = **next++;
    if (SecondsSince(other.last_progress_) < calls_.limits_.stalled_seconds) return false;
    if (&other != this && other.bytes_ > 0) calls_.Evict(other);
  }
  if ((bytes_ + bytes) / kProgressBytes > bytes_ / kProgressBytes) {
    last_progress_ = Clock::now();
    entries.splice(entries.end(), entries, place_);
  }
  bytes_ += bytes;
  calls_.bytes_ += bytes;
  return true;
}

bool ArrivingCalls::Entry::is_evicted() const {
  const absl::MutexLock lock(&calls_.mutex_);
  return is_evicted_;
}

int64_t ArrivingCalls::size() const {
  const absl::MutexLock lock(&mutex_);
  return std::ssize(entries_);
}

void ArrivingCalls::Evict(Entry& entry) {
  entries_.erase(entry.place_);
  bytes_ -= entry.bytes_;
  entry.is_evicted_ = true;
  entry.hang_up_();
}

}  // namespace lowrank
