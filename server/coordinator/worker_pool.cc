#include "server/coordinator/worker_pool.h"

#include <algorithm>

#include "common/base/text.h"

namespace lowrank {

std::string WorkerKey(const v1::WorkerInfo& worker) {
  return worker.name() + "\n" + worker.data_dir();
}

std::string KeyOf(const v1::WorkerInfo& worker) {
  return worker.group().empty() ? WorkerKey(worker) : worker.group();
}

std::string DescribeWorker(const v1::WorkerInfo& worker) {
  return worker.group().empty() ? "worker " + worker.name() : "group " + worker.group();
}

// Starting from the clock keeps a late call to an earlier server from naming one of our sessions.
WorkerPool::WorkerPool() : last_session_(UnixMillisNow() * 1000) {}

absl::Status WorkerPool::RememberIn(WorkerStore& store) {
  const absl::MutexLock store_lock(&store_mutex_);
  ASSIGN_OR_RETURN(auto known, store.ReadAll());
  store_ = &store;
  const absl::MutexLock lock(&mutex_);
  known_ = std::move(known);
  membership_.reset();
  return absl::OkStatus();
}

bool WorkerPool::IsKnown(const std::string& key) const {
  const absl::MutexLock lock(&mutex_);
  return known_.contains(key);
}

absl::Status WorkerPool::Erase(const std::string& key) {
  RETURN_IF_ERROR(store_->Erase(key));
  const absl::MutexLock lock(&mutex_);
  known_.erase(key);
  membership_.reset();
  return absl::OkStatus();
}

absl::Status WorkerPool::Remember(const v1::WorkerInfo& worker) {
  if (!IsKnown(KeyOf(worker))) RETURN_IF_ERROR(store_->Put(KeyOf(worker), worker));
  // It is no longer awaited by its own name if it has been given a group, nor by where its data
  // directory leads.
  for (const std::string& key :
       {WorkerKey(worker), worker.name() + "\n" + worker.real_data_dir()}) {
    if (key != KeyOf(worker) && IsKnown(key)) RETURN_IF_ERROR(Erase(key));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<v1::WorkerInfo>> WorkerPool::Forget(const std::string& name) {
  const auto is_named = [&](const auto& entry) {
    return name == entry.second.name() || (!name.empty() && name == entry.second.group());
  };
  const absl::MutexLock store_lock(&store_mutex_);
  const std::shared_ptr<const Membership> now = membership();
  std::vector<v1::WorkerInfo> forgotten;
  for (const auto& entry : now->absent) {
    if (!is_named(entry)) continue;
    RETURN_IF_ERROR(Erase(entry.first));
    forgotten.push_back(entry.second);
  }
  if (!forgotten.empty()) return forgotten;
  if (std::ranges::any_of(now->connected, is_named)) {
    return FailedPrecondition("{} is connected; stop it first", Quoted(name));
  }
  return NotFound("no worker or group is named {}; `lowrank workers --all` shows those there are",
                  Quoted(name));
}

absl::StatusOr<SessionId> WorkerPool::Join(v1::WorkerInfo worker) {
  worker.set_join_time_unix_ms(UnixMillisNow());
  const absl::MutexLock store_lock(&store_mutex_);
  if (const absl::MutexLock lock(&mutex_); std::ssize(sessions_) >= kMaxWorkers) {
    return ResourceExhausted("the server has {}, which is the most",
                             Counted(kMaxWorkers, "worker"));
  }
  // If it joined without being recorded, a job after a restart would leave out its files.
  if (store_ != nullptr) RETURN_IF_ERROR(At("cannot record the worker", Remember(worker)));
  const absl::MutexLock lock(&mutex_);
  if (store_ != nullptr) known_[KeyOf(worker)] = worker;
  sessions_[++last_session_].worker = std::move(worker);
  membership_.reset();
  return last_session_;
}

void WorkerPool::Leave(SessionId session) {
  const absl::MutexLock lock(&mutex_);
  sessions_.erase(session);
  membership_.reset();
}

std::shared_ptr<const Membership> WorkerPool::membership() const {
  const absl::MutexLock lock(&mutex_);
  if (membership_) return membership_;
  Membership membership{.connected = {}, .absent = known_};
  for (const auto& [id, session] : sessions_) {
    membership.connected[id] = session.worker;
    membership.absent.erase(KeyOf(session.worker));
  }
  for (auto& [key, worker] : membership.absent) worker.set_absent(true);
  return membership_ = std::make_shared<const Membership>(std::move(membership));
}

bool WorkerPool::has_settled() const {
  constexpr double kReconnectSeconds = 3;
  return SecondsSince(start_) > kReconnectSeconds;
}

void WorkerPool::AddHeartbeat(const v1::ReportProgressRequest& heartbeat) {
  const absl::MutexLock lock(&mutex_);
  if (const auto found = sessions_.find(heartbeat.session()); found != sessions_.end())
    found->second.throughput.Add(heartbeat.rows(), heartbeat.bytes());
}

Throughput WorkerPool::ThroughputOf(SessionId session) const {
  const absl::MutexLock lock(&mutex_);
  const auto found = sessions_.find(session);
  return found == sessions_.end() ? Throughput() : found->second.throughput.Read();
}

void WorkerPool::Send(SessionId session, v1::JoinResponse task) {
  const absl::MutexLock lock(&mutex_);
  const auto found = sessions_.find(session);
  if (found == sessions_.end()) return;
  task.set_session(session);
  found->second.outbox.push_back(std::move(task));
  found->second.has_task.Signal();
}

absl::StatusOr<std::optional<v1::JoinResponse>> WorkerPool::NextTask(SessionId session,
                                                                     absl::Duration timeout) {
  const absl::MutexLock lock(&mutex_);
  Session& own = sessions_.at(session);
  if (!closed_ && own.outbox.empty()) own.has_task.WaitWithTimeout(&mutex_, timeout);
  if (closed_) return Unavailable("the server is stopping");
  if (own.outbox.empty()) return std::nullopt;
  v1::JoinResponse task = std::move(own.outbox.front());
  own.outbox.pop_front();
  return task;
}

void WorkerPool::Close() {
  const absl::MutexLock lock(&mutex_);
  closed_ = true;
  for (auto& [id, session] : sessions_) session.has_task.Signal();
}

}  // namespace lowrank
