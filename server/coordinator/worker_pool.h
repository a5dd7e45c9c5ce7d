#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <vector>

#include "common/base/clock.h"
#include "lowrank/v1/worker_service.pb.h"
#include "server/registry/worker_store.h"

namespace lowrank {

// Names one connection of one worker. Never reused, and larger for later connections.
using SessionId = int64_t;

inline constexpr int64_t kMaxWorkers = 4096;

// Tells a worker from others across its restarts: its name and its data directory.
std::string HomeOf(const v1::WorkerInfo& worker);
// The same for all the workers that stand for each other: the group, or else the home.
std::string KeyOf(const v1::WorkerInfo& worker);
std::string Mention(const v1::WorkerInfo& worker);  // "worker w1" or "group shared"

struct Roster {
  std::map<SessionId, v1::WorkerInfo> connected;
  std::map<std::string, v1::WorkerInfo> absent;  // Known, and not connected. By key.
};

// The workers that are known or connected, and the tasks on their way to each. Thread-safe.
class WorkerPool {
 public:
  WorkerPool();

  // From now on a worker that has joined is known until it is forgotten, across restarts too.
  absl::Status RememberIn(WorkerStore& store);
  // By the name of a worker or a group.
  absl::StatusOr<std::vector<v1::WorkerInfo>> Forget(const std::string& name);

  absl::StatusOr<SessionId> Join(v1::WorkerInfo worker);
  void Leave(SessionId session);
  // The same object until something changes.
  std::shared_ptr<const Roster> roster() const;
  // Whether an earlier server's workers have had time to come back.
  bool has_settled() const;

  // Does nothing if the session has ended.
  void Send(SessionId session, v1::JoinResponse task);
  // Waits up to `patience` for the session's next task. Fails once the pool is closed.
  absl::StatusOr<std::optional<v1::JoinResponse>> NextTask(SessionId session,
                                                           std::chrono::milliseconds patience);
  void Close();

 private:
  struct Session {
    v1::WorkerInfo worker;
    std::deque<v1::JoinResponse> outbox;
    std::condition_variable has_mail;
  };

  absl::Status Remember(const v1::WorkerInfo& worker);  // Needs mutex_.

  const Clock::time_point start_ = Clock::now();
  mutable std::mutex mutex_;
  // All guarded by mutex_.
  WorkerStore* store_ = nullptr;
  std::map<std::string, v1::WorkerInfo> known_;
  SessionId last_session_;
  std::map<SessionId, Session> sessions_;
  mutable std::shared_ptr<const Roster> roster_;  // Null when it is out of date.
  bool closed_ = false;
};

}  // namespace lowrank
