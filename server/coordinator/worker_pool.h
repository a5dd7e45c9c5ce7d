#pragma once

#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include <absl/synchronization/mutex.h>

#include "common/base/clock.h"
#include "lowrank/v1/worker_service.pb.h"
#include "server/coordinator/throughput.h"
#include "server/registry/worker_store.h"

namespace lowrank {

// Identifies one connection of one worker. Never reused, and larger for later connections.
using SessionId = int64_t;

inline constexpr int64_t kMaxWorkers = 4096;

// Identifies a worker across its restarts: its name and its data directory.
std::string WorkerKey(const v1::WorkerInfo& worker);
// Shared by workers that can replace each other: the group, or else WorkerKey.
std::string KeyOf(const v1::WorkerInfo& worker);
std::string DescribeWorker(const v1::WorkerInfo& worker);  // "worker w1" or "group shared"

struct Membership {
  std::map<SessionId, v1::WorkerInfo> connected;
  std::map<std::string, v1::WorkerInfo> absent;  // Known, and not connected. By key.
};

// The workers that are known or connected, and the tasks on their way to each. Thread-safe.
class WorkerPool {
 public:
  WorkerPool();

  // From now on a worker that has joined is known until it is forgotten, across restarts too.
  absl::Status RememberIn(WorkerStore& store);
  // Forgets the absent workers with this name or group.
  absl::StatusOr<std::vector<v1::WorkerInfo>> Forget(const std::string& name);

  absl::StatusOr<SessionId> Join(v1::WorkerInfo worker);
  void Leave(SessionId session);
  // A snapshot, which is the same object until something changes.
  std::shared_ptr<const Membership> membership() const;
  // Whether an earlier server's workers have had time to come back.
  bool has_settled() const;

  void AddHeartbeat(const v1::ReportProgressRequest& heartbeat);
  Throughput ThroughputOf(SessionId session) const;

  // Does nothing if the session has ended.
  void Send(SessionId session, v1::JoinResponse task);
  // Waits up to `timeout` for the session's next task. Fails once the pool is closed.
  absl::StatusOr<std::optional<v1::JoinResponse>> NextTask(SessionId session,
                                                           absl::Duration timeout);
  void Close();

 private:
  struct Session {
    v1::WorkerInfo worker;
    std::deque<v1::JoinResponse> outbox;
    absl::CondVar has_task;
    ThroughputMeter throughput;
  };

  absl::Status Remember(const v1::WorkerInfo& worker) ABSL_EXCLUSIVE_LOCKS_REQUIRED(store_mutex_);
  bool IsKnown(const std::string& key) const;
  absl::Status Erase(const std::string& key) ABSL_EXCLUSIVE_LOCKS_REQUIRED(store_mutex_);

  const Clock::time_point start_ = Clock::now();
  // Held to join and to forget, across synced writes that tasks must not wait for.
  absl::Mutex store_mutex_ ABSL_ACQUIRED_BEFORE(mutex_);
  WorkerStore* store_ ABSL_GUARDED_BY(store_mutex_) = nullptr;
  mutable absl::Mutex mutex_;
  std::map<std::string, v1::WorkerInfo> known_ ABSL_GUARDED_BY(mutex_);
  SessionId last_session_ ABSL_GUARDED_BY(mutex_);
  std::map<SessionId, Session> sessions_ ABSL_GUARDED_BY(mutex_);
  mutable std::shared_ptr<const Membership> membership_ ABSL_GUARDED_BY(mutex_);  // Null if stale.
  bool closed_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace lowrank
