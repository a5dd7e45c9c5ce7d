#pragma once

#include <condition_variable>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

namespace lowrank {

// Hangs up on callers who have lost their access while their handler waits for a message, and so
// cannot notice. Thread-safe.
class RevocationWatcher {
  struct Call {
    std::function<bool()> is_allowed;
    std::function<void()> hang_up;
    int refusals = 0;
  };

 public:
  // Covers one call for as long as it lives.
  class Watch {
   public:
    Watch(RevocationWatcher& watcher, std::function<bool()> is_allowed,
          std::function<void()> hang_up);
    Watch(const Watch&) = delete;
    ~Watch();

   private:
    RevocationWatcher& watcher_;
    std::list<Call>::iterator call_;
  };

  RevocationWatcher() : thread_([this](const std::stop_token& stop) { Patrol(stop); }) {}

 private:
  void Patrol(const std::stop_token& stop);

  std::mutex mutex_;
  std::list<Call> calls_;  // Guarded by mutex_.
  std::jthread thread_;
};

}  // namespace lowrank
