#include "common/base/memory_budget.h"

namespace lowrank {

void MemoryBudget::set_reclaimer(Reclaimer reclaimer) {
  const absl::MutexLock lock(&mutex_);
  reclaimer_ = std::move(reclaimer);
}

bool MemoryBudget::TryAcquire(int64_t bytes) {
  if (bytes > total()) return false;
  if (!bytes_.TryAcquire(bytes)) {
    const absl::ReaderMutexLock lock(&mutex_);
    if (reclaimer_) reclaimer_(used() + bytes - total());
    if (!bytes_.TryAcquire(bytes)) return false;
  }
  if (parent_ == nullptr || parent_->TryAcquire(bytes)) return true;
  bytes_.Release(bytes);
  return false;
}

void MemoryBudget::Release(int64_t bytes) {
  if (bytes == 0) return;
  if (parent_ != nullptr) parent_->Release(bytes);
  bytes_.Release(bytes);
}

bool Reservation::TryResize(int64_t bytes) {
  if (bytes > bytes_ && !budget_->TryAcquire(bytes - bytes_)) return false;
  if (bytes < bytes_) budget_->Release(bytes_ - bytes);
  bytes_ = bytes;
  return true;
}

int64_t BudgetWithin(int64_t limit_bytes) {
  constexpr int64_t kFixedBytes = int64_t{24} << 20;
  constexpr int64_t kMaxMarginBytes = int64_t{256} << 20;
  return std::max(limit_bytes / 2,
                  limit_bytes - kFixedBytes - std::min(limit_bytes / 16, kMaxMarginBytes));
}

int64_t LimitMibFor(int64_t budget_bytes) {
  int64_t mib = 64;
  while (BudgetWithin(mib << 20) < budget_bytes) mib *= 2;
  return mib;
}

}  // namespace lowrank
