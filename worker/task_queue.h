// How a worker's tasks share its memory.
#pragma once

#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <string>

#include <absl/synchronization/mutex.h>

#include "common/base/memory_budget.h"
#include "common/io/storage/memory_account.h"

namespace lowrank {

// What every task, and each further thread of a round, may expect to need for ordinary files.
inline constexpr int64_t kReadingBytes = int64_t{8} << 20;

class TaskMemory;

// Admits tasks in the order of their arrival, each once the budget has the memory that it asks for.
// Thread-safe.
class TaskQueue {
 public:
  // Is told what the task waits for, in words that follow "waiting for", about once a second, and
  // then "" if it was told anything. An error ends the wait.
  using OnWait = std::function<absl::Status(const std::string& waiting_for)>;

  // `has_flag` is whether --memory-mib sets the budget, so that refusals may offer that.
  TaskQueue(int64_t budget_bytes, bool has_flag) : budget_(budget_bytes), has_flag_(has_flag) {}

  // The caller must hold no other TaskMemory. A task that asks for the whole budget, or more, gets
  // the whole budget, and so runs alone.
  absl::StatusOr<std::unique_ptr<TaskMemory>> Admit(int64_t bytes, const OnWait& on_wait);

  const MemoryBudget& budget() const { return budget_; }
  int64_t waiting() const;

 private:
  friend class TaskMemory;

  std::string DescribeWait(int64_t bytes, bool is_first) const;
  void WakeWaiters();

  MemoryBudget budget_;
  const bool has_flag_;
  mutable absl::Mutex mutex_;
  absl::CondVar changed_;
  std::list<int64_t> waiting_ ABSL_GUARDED_BY(mutex_);  // The bytes of each task, oldest first.
};

// An admitted task's share of the budget. Charges beyond it enlarge it if there is room at that
// moment. Otherwise they fail, and the task must give it up and be admitted again with more.
class TaskMemory final : public MemoryAccount {
 public:
  TaskMemory(TaskQueue& queue, Reservation reservation)
      : queue_(queue), reservation_(std::move(reservation)) {}
  ~TaskMemory() override;

  absl::Status Charge(int64_t bytes, const MemoryUse& use) override;
  void Release(int64_t bytes) override;
  int64_t room() const override;

  // For memory that would only make the task faster. Sets aside so much more than is charged,
  // unless other tasks are waiting, or that would leave them little.
  bool TryReserveSpare(int64_t bytes);

  // What the task needed in all when other tasks' memory made a charge fail, or 0 if none did. Its
  // result must then be discarded, since a reader may have taken that failure for an answer.
  int64_t shortage() const;
  // Whether a charge failed that would have done so even with no other task.
  bool exceeded_budget() const;

 private:
  TaskQueue& queue_;
  mutable absl::Mutex mutex_;
  Reservation reservation_ ABSL_GUARDED_BY(mutex_);  // It only grows, as malloc's heap does.
  int64_t charged_ ABSL_GUARDED_BY(mutex_) = 0;
  int64_t shortage_ ABSL_GUARDED_BY(mutex_) = 0;
  bool exceeded_budget_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace lowrank
