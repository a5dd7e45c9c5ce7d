#include "server/jobs/worker_pool.h"

#include "common/base/clock.h"

namespace lowrank {

// Starting from the clock keeps a late call to an earlier server from naming one of our sessions.
WorkerPool::WorkerPool() : last_session_(UnixMillisNow() * 1000) {}

SessionId WorkerPool::Join(v1::WorkerInfo worker) {
  worker.set_join_time_unix_ms(UnixMillisNow());
  const std::lock_guard lock(mutex_);
  roster_[++last_session_] = std::move(worker);
  return last_session_;
}

void WorkerPool::Leave(SessionId session) {
  const std::lock_guard lock(mutex_);
  roster_.erase(session);
  outboxes_.erase(session);
}

Roster WorkerPool::roster() const {
  const std::lock_guard lock(mutex_);
  return roster_;
}

void WorkerPool::Send(SessionId session, v1::JoinResponse task) {
  const std::lock_guard lock(mutex_);
  if (!roster_.contains(session)) return;
  task.set_session(session);
  outboxes_[session].push_back(std::move(task));
  changed_.notify_all();
}

absl::StatusOr<std::optional<v1::JoinResponse>> WorkerPool::NextTask(
    SessionId session, std::chrono::milliseconds patience) {
  std::unique_lock lock(mutex_);
  changed_.wait_for(lock, patience, [&] { return closed_ || !outboxes_[session].empty(); });
  if (closed_) return Unavailable("the server is stopping");
  auto& outbox = outboxes_[session];
  if (outbox.empty()) return std::nullopt;
  v1::JoinResponse task = std::move(outbox.front());
  outbox.pop_front();
  return task;
}

void WorkerPool::Close() {
  const std::lock_guard lock(mutex_);
  closed_ = true;
  changed_.notify_all();
}

}  // namespace lowrank
