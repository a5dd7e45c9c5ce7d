#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <map>
#include <mutex>
#include <optional>

#include "common/base/status.h"
#include "lowrank/v1/worker_service.pb.h"

namespace lowrank {

// Names one connection of one worker. Never reused, and larger for later connections.
using SessionId = int64_t;
using Roster = std::map<SessionId, v1::WorkerInfo>;

// The connected workers, and the tasks on their way to each. Thread-safe.
class WorkerPool {
 public:
  WorkerPool();

  SessionId Join(v1::WorkerInfo worker);
  void Leave(SessionId session);
  Roster roster() const;

  // Does nothing if the session has ended.
  void Send(SessionId session, v1::JoinResponse task);
  // Waits up to `patience` for the session's next task. Fails once the pool is closed.
  absl::StatusOr<std::optional<v1::JoinResponse>> NextTask(SessionId session,
                                                           std::chrono::milliseconds patience);
  void Close();

 private:
  mutable std::mutex mutex_;
  std::condition_variable changed_;
  // All guarded by mutex_.
  SessionId last_session_;
  Roster roster_;
  std::map<SessionId, std::deque<v1::JoinResponse>> outboxes_;
  bool closed_ = false;
};

}  // namespace lowrank
