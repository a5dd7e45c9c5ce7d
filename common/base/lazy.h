#pragma once

#include <optional>

#include <absl/synchronization/mutex.h>

namespace lowrank {

// A value that is made on first use. Thread-safe. If making it throws, the next use tries again.
template <typename T>
class Lazy {
 public:
  template <typename Make>
  const T& Get(Make make) const {
    const absl::MutexLock lock(&mutex_);
    if (!value_) value_.emplace(make());
    return *value_;
  }

 private:
  mutable absl::Mutex mutex_;
  mutable std::optional<T> value_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace lowrank
