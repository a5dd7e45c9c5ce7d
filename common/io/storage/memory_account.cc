#include "common/io/storage/memory_account.h"

#include "common/base/resources.h"
#include "common/base/text.h"

namespace lowrank {
namespace {

class MachineAccount final : public MemoryAccount {
 public:
  absl::Status Charge(int64_t bytes, const MemoryUse& use) override {
    if (bytes <= kAlwaysFitsBytes || bytes <= room()) return absl::OkStatus();
    const auto memory = static_cast<double>(AvailableResources().memory_bytes);
    return ResourceExhausted("{}", DiagnoseShortage(use, bytes,
                                                    "a reader may take half of the " +
                                                        HumanBytes(memory) + " that there is"));
  }
  void Release(int64_t /*bytes*/) override {}
  int64_t room() const override {
    return std::max(kAlwaysFitsBytes, AvailableResources().memory_bytes / 2);
  }

 private:
  static constexpr int64_t kAlwaysFitsBytes = int64_t{64} << 20;
};

}  // namespace

MemoryAccount& MachineMemory() {
  static MachineAccount account;  // It has no state.
  return account;
}

Diagnostic DiagnoseShortage(const MemoryUse& use, int64_t bytes, std::string_view available) {
  Diagnostic cause = Diagnose("{} needs at least {} of memory, and {}", use.what,
                              HumanBytes(static_cast<double>(bytes)), available);
  return use.cure.empty() ? cause : Diagnose("{}; {}", cause, Diagnose(fmt::runtime(use.cure)));
}

MemoryCharge MemoryCharge::Split(int64_t bytes) {
  MemoryCharge part(*account_);
  part.charged_ = part.bytes_ = std::min(bytes, bytes_);
  bytes_ -= part.bytes_;
  charged_ -= part.bytes_;
  return part;
}

absl::Status MemoryCharge::ChargeUpTo(int64_t bytes, const MemoryUse& use) {
  constexpr int64_t kStepBytes = int64_t{64} << 10;
  const int64_t rounded = (std::min(bytes, kMaxChargeBytes) / kStepBytes + 1) * kStepBytes;
  RETURN_IF_ERROR(account_->Charge(rounded - charged_, use));
  charged_ = rounded;
  return absl::OkStatus();
}

}  // namespace lowrank
