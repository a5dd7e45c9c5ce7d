#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <utility>

#include "common/base/memory_budget.h"
#include "common/base/status.h"

namespace lowrank {

// Runs work that learns its size as it goes, such as reading a model, within a MemoryBudget. Work
// that runs short gives back all that it holds, waits for as much as it asked for, and starts
// again.
class MemoryWaiter {
 public:
  struct Options {
    std::string work;  // For errors, as in "loading m:3".
    double max_wait_seconds = 5;
    // Is called while it waits, and ends the wait by failing.
    std::function<absl::Status()> check = nullptr;
    // Is asked to release that many bytes, if the budget's reclaimer has not.
    std::function<void(int64_t bytes)> make_room = nullptr;
  };

  MemoryWaiter(MemoryBudget& budget, Options options)
      : memory_(budget), options_(std::move(options)) {}

  // `work` calls Reserve before it allocates, and returns any error of that.
  template <typename Work>
  auto Run(Work work) -> decltype(work()) {
    while (true) {
      lacking_ = 0;
      auto result = WithinMemory(work);
      if (result.ok() || lacking_ == 0) return result;
      RETURN_IF_ERROR(Wait());
    }
  }

  // Grows the reservation to at least `bytes`. It does not wait.
  absl::Status Reserve(int64_t bytes);
  std::function<absl::Status(int64_t)> reserver() {
    return [this](int64_t bytes) { return Reserve(bytes); };
  }

  const MemoryBudget& budget() const { return memory_.budget(); }
  // Whether the work asked for more than the whole budget.
  bool can_never_fit() const { return lacking_ > memory_.budget().total(); }
  // Otherwise the memory stays reserved until this is destroyed.
  Reservation TakeReservation() { return std::move(memory_); }

 private:
  bool TryReserve(int64_t bytes);
  absl::Status Wait();

  Reservation memory_;
  const Options options_;
  int64_t lacking_ = 0;  // The size that the last attempt could not reserve.
  double waited_seconds_ = 0;
};

}  // namespace lowrank
