#include "server/access/revocation_watcher.h"

#include <chrono>

namespace lowrank {

RevocationWatcher::Watch::Watch(RevocationWatcher& watcher, std::function<bool()> is_allowed,
                                std::function<void()> hang_up)
    : watcher_(watcher) {
  const std::lock_guard lock(watcher_.mutex_);
  call_ =
      watcher_.calls_.insert(watcher_.calls_.end(), {std::move(is_allowed), std::move(hang_up)});
}

RevocationWatcher::Watch::~Watch() {
  const std::lock_guard lock(watcher_.mutex_);
  watcher_.calls_.erase(call_);
}

void RevocationWatcher::Patrol(const std::stop_token& stop) {
  std::condition_variable_any sleeper;
  for (std::unique_lock lock(mutex_); !stop.stop_requested();) {
    // A second's grace lets a busy call end itself, with a status that says why.
    for (Call& call : calls_) {
      call.refusals = call.is_allowed() ? 0 : call.refusals + 1;
      if (call.refusals == 2) call.hang_up();
    }
    sleeper.wait_for(lock, stop, std::chrono::seconds(1), [] { return false; });
  }
}

}  // namespace lowrank
