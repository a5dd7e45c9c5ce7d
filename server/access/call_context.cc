#include "server/access/call_context.h"

#include <tuple>

#include "common/base/text.h"

namespace lowrank {
namespace {

absl::Status CallMemoryError(int64_t needed, int64_t limit) {
  return ResourceExhausted(
      "the call needs {}, and calls share {}; {}, or raise the server's --request-memory-mib",
      HumanBytes(static_cast<double>(needed)), HumanBytes(static_cast<double>(limit)),
      needed > limit ? "send fewer rows" : "try again soon");
}

}  // namespace

absl::Status CallContext::Check() {
  constexpr double kIntervalSeconds = 0.005;  // Asking gRPC takes a system call.
  if (SecondsSince(last_check_) < kIntervalSeconds) return absl::OkStatus();
  last_check_ = Clock::now();
  return recheck_();
}

absl::Status CallContext::Receive(const std::function<void()>& read) {
  if (!shared_ || shared_->arriving == nullptr) {
    read();
    return absl::OkStatus();
  }
  arrival_.emplace(*shared_->arriving, shared_->hang_up);
  StopRunning();
  read();
  const bool is_evicted = arrival_->is_evicted();
  arrival_.reset();
  if (is_evicted) return Cancelled("the request arrived too slowly for a busy server");
  return StartRunning();
}

absl::Status CallContext::CheckFits(int64_t bytes) const {
  // Requests that are arriving share half of the memory. Decoding one takes as much again anyway.
  const int64_t needed = (memory_.bytes() + bytes) * (arrival_ ? 2 : 1);
  return needed <= memory_limit() ? absl::OkStatus() : CallMemoryError(needed, memory_limit());
}

absl::Status CallContext::Reserve(int64_t bytes) {
  RETURN_IF_ERROR(CheckFits(bytes));
  if (arrival_ && !arrival_->TryGrow(bytes)) return Shortage(bytes, true);
  if (memory_.TryResize(memory_.bytes() + bytes)) return absl::OkStatus();
  return Shortage(bytes, budget_.used() + bytes > budget_.total());
}

absl::StatusOr<Reservation> CallContext::ReserveScratch(int64_t bytes) {
  const int64_t needed = memory_.bytes() + bytes;
  if (needed > memory_limit()) return CallMemoryError(needed, memory_limit());
  if (Reservation scratch(budget_); scratch.TryResize(bytes)) return scratch;
  return Shortage(bytes, budget_.used() + bytes > budget_.total());
}

absl::Status CallContext::Shortage(int64_t bytes, bool is_among_calls) {
  met_shortage_ = true;
  const int64_t needed = memory_.bytes() + bytes;
  if (is_among_calls) return CallMemoryError(needed, memory_limit());
  return ResourceExhausted(
      "the call needs {}, and other work holds the server's memory; try again soon",
      HumanBytes(static_cast<double>(needed)));
}

Reservation CallContext::Detach(int64_t bytes) {
  std::ignore = memory_.TryResize(std::min(bytes, memory_.bytes()));
  return std::move(memory_);
}

absl::Status CallContext::StartRunning() {
  if (!shared_) return absl::OkStatus();
  is_running_ = shared_->running.TryAcquire(1);
  if (!is_running_) {
    met_shortage_ = true;
    return ResourceExhausted(
        "the server has {} under way; try again soon, or raise its --max-requests",
        Counted(shared_->running.total(), "such call"));
  }
  ++shared_->on_connection;
  return absl::OkStatus();
}

void CallContext::StopRunning() {
  if (!shared_ || !std::exchange(is_running_, false)) return;
  --shared_->on_connection;
  shared_->running.Release(1);
}

}  // namespace lowrank
