#pragma once

#include <utility>

#include <absl/synchronization/mutex.h>

namespace lowrank {

// The current value of something that is cheap to copy, such as a PersistentMap. Thread-safe. The
// lock is held only to copy or swap the value, so readers never wait while the next one is built.
template <typename T>
class SharedSnapshot {
 public:
  T Get() const {
    const absl::ReaderMutexLock lock(&mutex_);
    return value_;
  }

  // The old value is destroyed outside the lock.
  void Set(T value) {
    const absl::MutexLock lock(&mutex_);
    std::swap(value_, value);
  }

 private:
  mutable absl::Mutex mutex_;
  T value_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace lowrank
