#include "server/serving/follower.h"

#include <algorithm>

#include "common/base/resources.h"
#include "common/io/storage/local_file_system.h"
#include "common/service/log/flag_spelling.h"
#include "common/service/log/log.h"

namespace lowrank {

Follower::Follower(std::unique_ptr<ModelSource> server, ModelStore& store, ModelCache& cache,
                   MemoryBudget& memory, const std::string& synced_mark)
    : sync_(std::move(server), store, cache, memory, synced_mark),
      has_synced_(LocalFiles()->Exists(synced_mark).value_or(false)),
      thread_([this](const std::stop_token& stop) { KeepFollowing(stop); }) {}

void Follower::KeepFollowing(const std::stop_token& stop) {
  LowerThreadPriority();
  absl::StatusCode last_outcome = absl::StatusCode::kUnknown;
  // A change under the lock makes the wait below check its condition again.
  const std::stop_callback wake(stop, [this] {
    const absl::MutexLock lock(&mutex_);
    ++asked_;
  });
  const auto is_due = [&]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) {
    return asked_ > answered_ || stop.stop_requested();
  };
  while (!stop.stop_requested()) {
    mutex_.Lock();
    const int64_t answering = asked_;
    const std::vector<ModelRef> damaged = std::exchange(damaged_, {});
    mutex_.Unlock();
    const absl::Status synced = WithinMemory([&] { return sync_.Run(damaged, stop); });
    if (absl::IsAborted(synced)) continue;
    const absl::MutexLock lock(&mutex_);
    if (synced.ok()) {
      has_synced_ = true;
      last_sync_ = Clock::now();
    }
    if (sync_.is_held_back()) has_synced_ = false;
    if (std::exchange(last_outcome, synced.code()) != synced.code() && !stop.stop_requested()) {
      synced.ok()
          ? LogInfo("in step with the server")
          : LogWarning("cannot follow the server, and will keep trying: " + WithFlags(synced));
    }
    answered_ = answering;
    mutex_.AwaitWithTimeout(absl::Condition(&is_due), absl::Seconds(1));
  }
}

double Follower::seconds_behind() const {
  const absl::MutexLock lock(&mutex_);
  return SecondsSince(last_sync_);
}

absl::Status Follower::CatchUp(const std::optional<ModelRef>& damaged) {
  const absl::MutexLock lock(&mutex_);
  const auto is_same = [&](const ModelRef& ref) { return ref.ToString() == damaged->ToString(); };
  if (damaged && std::ranges::none_of(damaged_, is_same)) damaged_.push_back(*damaged);
  const int64_t number = ++asked_;
  const auto is_answered = [&]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) { return answered_ >= number; };
  mutex_.AwaitWithTimeout(absl::Condition(&is_answered), absl::Seconds(2));
  return has_synced_ ? absl::OkStatus()
                     : Unavailable("this replica has yet to copy its server's models");
}

}  // namespace lowrank
