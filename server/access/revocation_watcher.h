#pragma once

#include <functional>
#include <map>
#include <thread>

#include <absl/synchronization/mutex.h>

namespace lowrank {

// Cancels calls whose callers lose their access while the handler is blocked waiting for a message,
// and so cannot notice. Thread-safe.
class RevocationWatcher {
 public:
  struct Call {
    std::function<bool()> is_allowed;
    std::function<void()> cancel;
  };

  ~RevocationWatcher() {
    const absl::MutexLock lock(&mutex_);
    stopping_ = true;
  }

  void Add(const Call& call) {
    const absl::MutexLock lock(&mutex_);
    refusals_[&call] = 0;
  }

  void Remove(const Call& call) {
    const absl::MutexLock lock(&mutex_);
    refusals_.erase(&call);
  }

 private:
  void CheckEverySecond() {
    const absl::MutexLock lock(&mutex_);
    while (!mutex_.AwaitWithTimeout(absl::Condition(&stopping_), absl::Seconds(1))) {
      for (auto& [call, refusals] : refusals_) {
        refusals = call->is_allowed() ? 0 : refusals + 1;
        // Waiting for a second refusal lets a busy call end itself, with a status that says why.
        if (refusals == 2) call->cancel();
      }
    }
  }

  absl::Mutex mutex_;
  std::map<const Call*, int> refusals_ ABSL_GUARDED_BY(mutex_);  // Failed checks in a row.
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::jthread thread_{[this] { CheckEverySecond(); }};  // Last, so that it is joined first.
};

}  // namespace lowrank
