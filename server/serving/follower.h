#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <thread>
#include <vector>

#include <absl/synchronization/mutex.h>

#include "common/base/clock.h"
#include "server/serving/replica_sync.h"

namespace lowrank {

// Keeps a replica's store equal to its server's, by asking every second. Thread-safe.
class Follower {
 public:
  // The arguments are ReplicaSync's.
  Follower(std::unique_ptr<ModelSource> server, ModelStore& store, ModelCache& cache,
           MemoryBudget& memory, const std::string& synced_mark);

  // Whether the store has ever held all that the server had, unless the sync is held back.
  bool has_synced() const { return has_synced_; }
  // Since it was last known to.
  double seconds_behind() const;

  // Asks the server now, and waits a moment for the result. UNAVAILABLE until the first sync.
  // A `damaged` version is copied again.
  absl::Status CatchUp(const std::optional<ModelRef>& damaged = {});

 private:
  void KeepFollowing(const std::stop_token& stop);

  ReplicaSync sync_;
  std::atomic<bool> has_synced_;

  mutable absl::Mutex mutex_;
  Clock::time_point last_sync_ ABSL_GUARDED_BY(mutex_) = Clock::now();
  // CatchUp takes a number, and a sync answers those taken before it began.
  int64_t asked_ ABSL_GUARDED_BY(mutex_) = 0;
  int64_t answered_ ABSL_GUARDED_BY(mutex_) = 0;
  std::vector<ModelRef> damaged_ ABSL_GUARDED_BY(mutex_);

  std::jthread thread_;  // Last, so that it is stopped and joined first.
};

// Runs `read`, and again after catching up if a replica lacks `ref` or has it damaged. `follower`
// is null on a server.
template <typename Read>
auto ReadFresh(Follower* follower, const ModelRef& ref, Read read) -> decltype(read()) {
  auto result = read();
  const bool is_damaged = absl::IsDataLoss(result.status());
  if (follower == nullptr || !(is_damaged || absl::IsNotFound(result.status()))) return result;
  RETURN_IF_ERROR(is_damaged ? follower->CatchUp(ref) : follower->CatchUp());
  return read();
}

}  // namespace lowrank
