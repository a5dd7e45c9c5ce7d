#include "server/coordinator/rounds/job_memory.h"

#include <algorithm>
#include <numeric>
#include <ranges>

#include "common/base/text.h"

namespace lowrank {
namespace {

MemoryBudget BudgetForJobs(MemoryBudget& server, bool embedded) {
  constexpr int64_t kMaxServingBytes = int64_t{512} << 20;
  if (embedded) return MemoryBudget(server.total());
  return {server, server.total() - std::min(server.total() / 4, kMaxServingBytes)};
}

}  // namespace

JobBudget::JobBudget(MemoryBudget& server, bool embedded)
    : budget_(BudgetForJobs(server, embedded)) {}

std::optional<Reservation> JobBudget::TryBorrow(int64_t bytes) {
  const absl::MutexLock lock(&mutex_);
  for (const auto& [id, share] : shares_) {
    if (share.wanted > share.held.bytes()) return std::nullopt;
  }
  Reservation borrowed(budget_);
  return borrowed.TryResize(bytes) ? std::optional(std::move(borrowed)) : std::nullopt;
}

bool JobBudget::TryGrow(int64_t job_id, int64_t bytes) {
  const absl::MutexLock lock(&mutex_);
  Share& own = shares_.try_emplace(job_id, Share{Reservation(budget_)}).first->second;
  if (bytes <= own.held.bytes()) return true;
  own.wanted = bytes;
  int64_t later = 0;  // What the jobs after this entry would hold.
  for (const auto& [id, share] : shares_ | std::views::reverse) {
    const bool waits_ahead = id < job_id && share.wanted > share.held.bytes();
    if (waits_ahead && share.wanted + later > total()) return false;
    later += id == job_id ? bytes : share.held.bytes();
  }
  return own.held.TryResize(bytes);
}

void JobBudget::Release(int64_t job_id) {
  const absl::MutexLock lock(&mutex_);
  shares_.at(job_id).held.Release();
}

void JobBudget::Remove(int64_t job_id) {
  const absl::MutexLock lock(&mutex_);
  shares_.erase(job_id);
}

absl::Status JobMemory::Reserve(Use use, double bytes, std::string_view what) {
  const absl::MutexLock lock(&mutex_);
  const int64_t others = std::reduce(uses_.begin(), uses_.end()) - uses_[use];
  if (const auto room = static_cast<double>(budget_.total() - others); bytes > room) {
    return ResourceExhausted(
        "{} needs at least {} on the server, which has {} for it; give the server more memory",
        what, HumanBytes(bytes), HumanBytes(room));
  }
  uses_[use] = std::max(uses_[use], static_cast<int64_t>(bytes));
  bytes_ = std::max(bytes_, others + uses_[use]);
  is_short_ = is_short_ || !budget_.TryGrow(job_id_, bytes_);
  return is_short_ ? Unavailable("other work holds the server's memory") : absl::OkStatus();
}

int64_t JobMemory::reserved(Use use) const {
  const absl::MutexLock lock(&mutex_);
  return uses_[use];
}

int64_t JobMemory::method_limit() const {
  const absl::MutexLock lock(&mutex_);
  return budget_.total() - uses_[kVersions] - uses_[kFiles];
}

int64_t JobMemory::bytes() const {
  const absl::MutexLock lock(&mutex_);
  return bytes_;
}

bool JobMemory::is_short() const {
  const absl::MutexLock lock(&mutex_);
  return is_short_;
}

bool JobMemory::TryAgain() {
  const absl::MutexLock lock(&mutex_);
  uses_ = {};
  budget_.Release(job_id_);
  is_short_ = !budget_.TryGrow(job_id_, bytes_);
  return !is_short_;
}

}  // namespace lowrank
