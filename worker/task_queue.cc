#include "worker/task_queue.h"

#include <algorithm>

#include <absl/time/clock.h>

#include "common/base/allocator.h"
#include "common/base/text.h"

namespace lowrank {

absl::StatusOr<std::unique_ptr<TaskMemory>> TaskQueue::Admit(int64_t bytes, const OnWait& on_wait) {
  constexpr absl::Duration kFirstReport = absl::Milliseconds(100), kInterval = absl::Seconds(1);
  bytes = std::clamp<int64_t>(bytes, 1, budget_.total());
  Reservation reservation(budget_);
  absl::Status status;
  bool has_reported = false;
  {
    const absl::MutexLock lock(&mutex_);
    const auto place = waiting_.insert(waiting_.end(), bytes);
    absl::Time next_report = absl::Now() + kFirstReport;
    while (status.ok() && !(place == waiting_.begin() && reservation.TryResize(bytes))) {
      if (absl::Now() < next_report) {
        changed_.WaitWithDeadline(&mutex_, next_report);
        continue;
      }
      const std::string waiting_for = DescribeWait(bytes, place == waiting_.begin());
      mutex_.Unlock();
      status = WithinMemory([&] { return on_wait(waiting_for); });
      mutex_.Lock();
      has_reported = true;
      next_report = absl::Now() + kInterval;
    }
    waiting_.erase(place);
    changed_.SignalAll();
  }
  RETURN_IF_ERROR(status);
  auto memory = std::make_unique<TaskMemory>(*this, std::move(reservation));
  if (has_reported) RETURN_IF_ERROR(on_wait(""));
  return memory;
}

int64_t TaskQueue::waiting() const {
  const absl::MutexLock lock(&mutex_);
  return std::ssize(waiting_);
}

std::string TaskQueue::DescribeWait(int64_t bytes, bool is_first) const {
  if (bytes == budget_.total()) return "the worker's other tasks to end, since it must run alone";
  return fmt::format("{} of memory, which other jobs {}", HumanBytes(static_cast<double>(bytes)),
                     is_first ? "hold" : "hold or have asked for first");
}

void TaskQueue::WakeWaiters() {
  const absl::MutexLock lock(&mutex_);
  changed_.SignalAll();
}

TaskMemory::~TaskMemory() {
  // Smaller tasks leave their blocks to the next round, which saves it page faults.
  constexpr int64_t kMaxKeptBytes = int64_t{256} << 20;
  ReturnFreedMemory(reservation_.bytes(), std::min(kMaxKeptBytes, queue_.budget_.total() / 16));
  reservation_.Release();
  queue_.WakeWaiters();
}

absl::Status TaskMemory::Charge(int64_t bytes, const MemoryUse& use) {
  const absl::MutexLock lock(&mutex_);
  const int64_t needed = charged_ + bytes, total = queue_.budget_.total();
  if (needed <= reservation_.bytes() || reservation_.TryResize(needed)) {
    charged_ = needed;
    return absl::OkStatus();
  }
  if (needed > total) {
    exceeded_budget_ = true;
  } else {
    shortage_ = std::max(shortage_, needed);
  }
  const std::string what = fmt::format("{}, with the rest of the task,", use.what);
  const Diagnostic error = DiagnoseShortage(
      {what, use.cure}, needed, "the worker's budget is " + HumanBytes(static_cast<double>(total)));
  if (!queue_.has_flag_) return ResourceExhausted("{}; use a machine with more memory", error);
  // The task stops at the first charge that fails, so later ones are unknown.
  constexpr int64_t kHeadroom = 3;
  return ResourceExhausted("{}; raise the worker's --memory-mib, for instance to {}", error,
                           LimitMibFor(BytesOf(needed, kHeadroom)));
}

void TaskMemory::Release(int64_t bytes) {
  const absl::MutexLock lock(&mutex_);
  charged_ -= bytes;
}

int64_t TaskMemory::room() const {
  const absl::MutexLock lock(&mutex_);
  return queue_.budget_.total() - charged_;
}

bool TaskMemory::TryReserveSpare(int64_t bytes) {
  const bool has_waiters = queue_.waiting() > 0;
  const absl::MutexLock lock(&mutex_);
  const int64_t growth = charged_ + bytes - reservation_.bytes();
  if (growth <= 0) return true;
  const MemoryBudget& budget = queue_.budget_;
  return !has_waiters && budget.used() + growth <= budget.total() / 4 * 3 &&
         reservation_.TryResize(charged_ + bytes);
}

int64_t TaskMemory::shortage() const {
  const absl::MutexLock lock(&mutex_);
  return shortage_;
}

bool TaskMemory::exceeded_budget() const {
  const absl::MutexLock lock(&mutex_);
  return exceeded_budget_;
}

}  // namespace lowrank
