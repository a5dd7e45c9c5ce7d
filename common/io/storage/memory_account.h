// How readers pay for memory whose size a file decides. They charge it before they allocate it.
#pragma once

#include <algorithm>
#include <cstdint>
#include <string_view>
#include <utility>

#include "common/base/status.h"

namespace lowrank {

// What memory is for, in the words of a refusal.
struct MemoryUse {
  std::string_view what;       // It precedes "needs 3 GiB of memory".
  std::string_view cure = {};  // Any besides more memory. It may refer to options.
};

// The memory of one task. Thread-safe.
class MemoryAccount {
 public:
  virtual ~MemoryAccount() = default;

  // Never waits. RESOURCE_EXHAUSTED, with nothing charged, if there is no room.
  virtual absl::Status Charge(int64_t bytes, const MemoryUse& use) = 0;
  virtual void Release(int64_t bytes) = 0;
  // How much more the task could have if it ran alone.
  virtual int64_t room() const = 0;
};

// For reading outside a worker. It keeps no sum, and refuses only a charge of over half the memory.
MemoryAccount& MachineMemory();

// For an account that refuses. `available` says what there is, as in "the budget is 2 GiB".
Diagnostic DiagnoseShortage(const MemoryUse& use, int64_t bytes, std::string_view available);

// More than any machine has, and small enough to add a few.
inline constexpr int64_t kMaxChargeBytes = int64_t{1} << 59;

// For a count that a file claims, which may be absurd.
inline int64_t BytesOf(int64_t count, int64_t bytes_each) {
  return count > kMaxChargeBytes / std::max<int64_t>(1, bytes_each) ? kMaxChargeBytes
                                                                    : count * bytes_each;
}

// The charge for a buffer that only grows. It is released on destruction. Not thread-safe.
class MemoryCharge {
 public:
  explicit MemoryCharge(MemoryAccount& account = MachineMemory()) : account_(&account) {}
  MemoryCharge(MemoryCharge&& other) noexcept : account_(other.account_) {
    *this = std::move(other);
  }
  MemoryCharge& operator=(MemoryCharge&& other) noexcept {
    std::swap(account_, other.account_);
    std::swap(bytes_, other.bytes_);
    std::swap(charged_, other.charged_);
    return *this;
  }
  ~MemoryCharge() {
    if (charged_ > 0) account_->Release(charged_);
  }

  // Cheap enough to call for each row.
  absl::Status GrowTo(int64_t bytes, const MemoryUse& use) {
    if (bytes > charged_) RETURN_IF_ERROR(ChargeUpTo(bytes, use));
    bytes_ = std::max(bytes_, bytes);
    return absl::OkStatus();
  }
  absl::Status Add(int64_t bytes, const MemoryUse& use) { return GrowTo(bytes_ + bytes, use); }

  // Moves up to so many bytes to a charge of their own, which may outlive this one.
  MemoryCharge Split(int64_t bytes);

  MemoryAccount& account() const { return *account_; }

 private:
  absl::Status ChargeUpTo(int64_t bytes, const MemoryUse& use);

  MemoryAccount* account_;
  int64_t bytes_ = 0;
  int64_t charged_ = 0;  // Rounded up, so that slow growth seldom reaches the account.
};

}  // namespace lowrank
