#pragma once

#include <atomic>
#include <functional>
#include <optional>

#include "common/base/memory_budget.h"
#include "common/base/status.h"
#include "server/access/arriving_calls.h"

namespace lowrank {

// A call's connection, whatever its protocol.
struct Connection {
  std::function<absl::Status()> is_wanted;  // Fails once the caller has stopped waiting.
  std::function<void()> hang_up;            // Cancels the call, from another thread.
  uint16_t peer_port = 0;
};

// The state of one admitted call.
class CallContext {
 public:
  // What a call shares with others, apart from memory.
  struct Shared {
    Quota& running;                   // The calls of its kind.
    std::atomic<int>& on_connection;  // The running calls that keep its connection from eviction.
    ArrivingCalls* arriving;          // Null if it counts as running while its request arrives.
    const std::function<void()>& hang_up;
  };

  // `recheck` fails once the call is cancelled, late or no longer allowed.
  CallContext(MemoryBudget& memory, std::function<absl::Status()> recheck,
              std::optional<Shared> shared = {})
      : budget_(memory),
        memory_(memory),
        recheck_(std::move(recheck)),
        shared_(std::move(shared)) {}
  CallContext(const CallContext&) = delete;
  ~CallContext() { StopRunning(); }

  // Long work calls this often, and stops if it fails.
  absl::Status Check();

  // Runs `read`, which waits for the client's request. Meanwhile another call may run in this one's
  // place, so that slow clients shut no one out. The call must end if this fails.
  absl::Status Receive(const std::function<void()>& read);

  // Counts memory against the server's budget, until Release or the end of the call.
  absl::Status Reserve(int64_t bytes);
  // The same, but only for as long as the result exists.
  absl::StatusOr<Reservation> ReserveScratch(int64_t bytes);
  // Fails if Reserve could never grant that much more, even on an idle server.
  absl::Status CheckFits(int64_t bytes) const;
  void Release() { memory_.Release(); }
  // Hands over at most `bytes` of the reservation, for a reply that outlives the call.
  Reservation Detach(int64_t bytes);
  int64_t memory_limit() const { return budget_.total(); }  // For all calls together.

 private:
  friend class AdmissionController;

  absl::Status StartRunning();
  void StopRunning();
  // The error when `bytes` more would fit, but not now.
  absl::Status Shortage(int64_t bytes, bool is_among_calls);

  MemoryBudget& budget_;
  Reservation memory_;
  const std::function<absl::Status()> recheck_;
  const std::optional<Shared> shared_;
  Clock::time_point last_check_ = Clock::now();
  std::optional<ArrivingCalls::Entry> arrival_;  // Within Receive.
  bool is_running_ = false;
  bool met_shortage_ = false;  // Whether it was refused something that others held.
};

}  // namespace lowrank
