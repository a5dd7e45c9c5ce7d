#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <utility>

#include <absl/synchronization/mutex.h>

#include "common/base/quota.h"

namespace lowrank {

// The memory that a process may give to its work. Work reserves from it before it allocates.
// Thread-safe.
//
// Reserving never waits. Work that cannot grow gives back what it holds and tries again later, so
// no two pieces of work can wait for each other.
class MemoryBudget {
 public:
  // Is asked to release that many bytes that a cache holds. It must not reserve.
  using Reclaimer = std::function<void(int64_t bytes)>;

  explicit MemoryBudget(int64_t total_bytes) : bytes_(total_bytes) {}
  // A limit on one kind of work, whose reservations also count against `parent`.
  MemoryBudget(MemoryBudget& parent, int64_t limit_bytes)
      : parent_(&parent), bytes_(std::min(limit_bytes, parent.total())) {}

  int64_t total() const { return bytes_.total(); }
  int64_t used() const { return bytes_.used(); }

  // Null removes it, after any call that is in progress.
  void set_reclaimer(Reclaimer reclaimer);

 private:
  friend class Reservation;

  bool TryAcquire(int64_t bytes);
  void Release(int64_t bytes);

  MemoryBudget* const parent_ = nullptr;
  Quota bytes_;
  absl::Mutex mutex_;  // Taken only when memory is short.
  Reclaimer reclaimer_ ABSL_GUARDED_BY(mutex_);
};

// Bytes of a budget, which it gives back when it is destroyed. Not thread-safe.
class Reservation {
 public:
  explicit Reservation(MemoryBudget& budget) : budget_(&budget) {}
  Reservation(Reservation&& other) noexcept
      : budget_(other.budget_), bytes_(std::exchange(other.bytes_, 0)) {}
  Reservation& operator=(Reservation&& other) noexcept {
    std::swap(budget_, other.budget_);
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~Reservation() { Release(); }

  // False, with nothing changed, if the budget has no room now. Shrinking always succeeds.
  [[nodiscard]] bool TryResize(int64_t bytes);
  void Release() { budget_->Release(std::exchange(bytes_, 0)); }

  int64_t bytes() const { return bytes_; }
  const MemoryBudget& budget() const { return *budget_; }

 private:
  MemoryBudget* budget_;
  int64_t bytes_ = 0;
};

// The budget of a daemon that must stay within `limit_bytes`. The rest is for its code, its
// threads' stacks, its connections, and what the allocator keeps.
int64_t BudgetWithin(int64_t limit_bytes);
// The least power of two, in MiB, that as a limit leaves that budget.
int64_t LimitMibFor(int64_t budget_bytes);

}  // namespace lowrank
