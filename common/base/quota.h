#pragma once

#include <atomic>
#include <cstdint>

namespace lowrank {

// A fixed amount of a resource. Acquiring it fails rather than waits. Thread-safe.
class Quota {
 public:
  explicit Quota(int64_t total) : total_(total) {}

  bool TryAcquire(int64_t amount) {
    int64_t used = used_;
    do {
      if (amount > total_ - used) return false;
    } while (!used_.compare_exchange_weak(used, used + amount));
    return true;
  }
  void Release(int64_t amount) { used_ -= amount; }
  int64_t total() const { return total_; }
  int64_t used() const { return used_; }

 private:
  const int64_t total_;
  std::atomic<int64_t> used_ = 0;
};

}  // namespace lowrank
