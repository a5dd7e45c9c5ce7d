#include "server/serving/memory_waiter.h"

#include <thread>

#include "common/base/text.h"

namespace lowrank {

bool MemoryWaiter::TryReserve(int64_t bytes) {
  if (bytes <= memory_.bytes() || memory_.TryResize(bytes)) return true;
  const MemoryBudget& budget = memory_.budget();
  if (!options_.make_room || bytes > budget.total()) return false;
  options_.make_room(budget.used() + bytes - memory_.bytes() - budget.total());
  return memory_.TryResize(bytes);
}

absl::Status MemoryWaiter::Reserve(int64_t bytes) {
  if (TryReserve(bytes)) return absl::OkStatus();
  lacking_ = bytes;
  return ResourceExhausted("out of memory");  // Run replaces it.
}

absl::Status MemoryWaiter::Wait() {
  constexpr std::chrono::duration<double> kInterval(0.02);
  memory_.Release();
  const std::string needed = HumanBytes(static_cast<double>(lacking_));
  const std::string total = HumanBytes(static_cast<double>(memory_.budget().total()));
  if (can_never_fit()) {
    return ResourceExhausted(
        "{} takes {} of memory, and the server's budget is {}; raise the server's --memory-mib",
        options_.work, needed, total);
  }
  while (waited_seconds_ < options_.max_wait_seconds) {
    std::this_thread::sleep_for(kInterval);
    waited_seconds_ += kInterval.count();
    if (options_.check) RETURN_IF_ERROR(options_.check());
    if (TryReserve(lacking_)) return absl::OkStatus();
  }
  return ResourceExhausted(
      "{} takes {} of memory, and jobs, calls and models in use leave less of the server's {}; try "
      "again soon",
      options_.work, needed, total);
}

}  // namespace lowrank
