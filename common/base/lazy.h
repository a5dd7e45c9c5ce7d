#pragma once

#include <mutex>
#include <optional>

namespace lowrank {

// A value that is made on first use. Thread-safe. If making it throws, the next use tries again.
template <typename T>
class Lazy {
 public:
  template <typename Make>
  const T& Get(Make make) const {
    const std::lock_guard lock(mutex_);
    if (!value_) value_.emplace(make());
    return *value_;
  }

 private:
  mutable std::mutex mutex_;
  mutable std::optional<T> value_;
};

}  // namespace lowrank
