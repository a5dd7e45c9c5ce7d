// How jobs share the server's memory.
#pragma once

#include <array>
#include <map>
#include <optional>
#include <string_view>

#include <absl/synchronization/mutex.h>

#include "common/base/memory_budget.h"
#include "common/base/status.h"

namespace lowrank {

// The part of a server's budget that all its jobs may hold. Thread-safe.
//
// A job that was refused is waiting. Later jobs may pass it, but only with what it will not need,
// so it has its memory once the earlier ones have ended.
class JobBudget {
 public:
  // A server keeps some memory for projections. An embedded cluster does one thing at a time.
  JobBudget(MemoryBudget& server, bool embedded);

  int64_t total() const { return budget_.total(); }
  int64_t used() const { return budget_.used(); }

  // For a moment's use. Nothing if there is no room, or if a job is waiting.
  std::optional<Reservation> TryBorrow(int64_t bytes);

 private:
  friend class JobMemory;

  struct Share {
    Reservation held;
    int64_t wanted = 0;  // More than it holds if the job is waiting.
  };

  bool TryGrow(int64_t job_id, int64_t bytes);
  void Release(int64_t job_id);  // The job goes on waiting.
  void Remove(int64_t job_id);

  MemoryBudget budget_;
  absl::Mutex mutex_;
  std::map<int64_t, Share> shares_ ABSL_GUARDED_BY(mutex_);  // By job.
};

// One job's reservation, which only grows. Thread-safe.
//
// A job that cannot have more must not wait while it holds some, since two could then wait for each
// other. It unwinds, calls TryAgain until it has all that it asked for, and replays its journal.
class JobMemory {
 public:
  enum Use { kVersions, kFiles, kMethod };

  JobMemory(JobBudget& budget, int64_t job_id) : budget_(budget), job_id_(job_id) {}
  ~JobMemory() { budget_.Remove(job_id_); }

  // The largest figure for each use counts. Fails with RESOURCE_EXHAUSTED, and a message about
  // `what`, if the job could never have so much, and with UNAVAILABLE if it cannot now.
  absl::Status Reserve(Use use, double bytes, std::string_view what);

  int64_t reserved(Use use) const;
  // What the method may plan with. Other jobs do not change it.
  int64_t method_limit() const;
  // What the job has asked for in all.
  int64_t bytes() const;
  // Whether it has been refused, and must unwind.
  bool is_short() const;
  // After it has unwound. It holds nothing if this is false.
  bool TryAgain();

  JobBudget& budget() const { return budget_; }

 private:
  JobBudget& budget_;
  const int64_t job_id_;

  mutable absl::Mutex mutex_;
  std::array<int64_t, 3> uses_ ABSL_GUARDED_BY(mutex_) = {};
  int64_t bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  bool is_short_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace lowrank
