#pragma once

#include <map>
#include <string>

#include <absl/synchronization/mutex.h>

#include "common/base/clock.h"
#include "common/service/log/log.h"

namespace lowrank {

// The replicas that serve models from another state directory than their server's. Thread-safe.
class DivergedReplicas {
 public:
  // Replicas ask every second. One that has been silent for this long is taken to be gone.
  static constexpr double kSilenceSeconds = 5;
  static constexpr const char* kAdvice =
      "some replicas serve models from another state directory than the server's, which has "
      "probably been lost; restore it from a backup, or empty those replicas to give their models "
      "up";

  void Note(const std::string& address) {
    const absl::MutexLock lock(&mutex_);
    ForgetSilent();
    if (last_calls_.empty()) LogWarning(kAdvice);
    last_calls_[address] = Clock::now();
  }

  int64_t count() {
    const absl::MutexLock lock(&mutex_);
    ForgetSilent();
    return std::ssize(last_calls_);
  }

 private:
  void ForgetSilent() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    std::erase_if(last_calls_,
                  [](const auto& call) { return SecondsSince(call.second) > kSilenceSeconds; });
  }

  absl::Mutex mutex_;
  std::map<std::string, Clock::time_point> last_calls_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace lowrank
