// Tells ThreadSanitizer what Abseil's Mutex and CondVar do. cmake/toolchain.cmake
// reads the quoted symbols below, and has the linker send calls of them to these wrappers. A member
// that is not wrapped here, or absl::Notification, orders nothing in the sanitizer's eyes.
#include <utility>

#include <absl/synchronization/mutex.h>
#include <sanitizer/tsan_interface.h>

// Declares Real##Name, and begins the definition of its wrapper. `this` is the first parameter.
#define WRAP(Result, Name, symbol, ...)                                    \
  Result Real##Name(__VA_ARGS__) __asm__("__real_" ABSL_PREFIX symbol);    \
  Result Wrapped##Name(__VA_ARGS__) __asm__("__wrap_" ABSL_PREFIX symbol); \
  Result Wrapped##Name(__VA_ARGS__)

namespace lowrank {

using absl::Condition;
using absl::CondVar;
using absl::Duration;
using absl::Mutex;
using absl::Time;

namespace {

constexpr unsigned kShared = __tsan_mutex_read_lock;

// While one of these lives the thread is inside Abseil, and its accesses are not checked. That
// matters for a Condition, which any thread that locks or unlocks the mutex may evaluate.
struct Locking {
  explicit Locking(Mutex* locked, unsigned lock_flags = 0) : mutex(locked), flags(lock_flags) {
    __tsan_mutex_pre_lock(mutex, flags);
  }
  ~Locking() { __tsan_mutex_post_lock(mutex, flags, 0); }
  Mutex* mutex;
  unsigned flags;
};

// A wait is an unlock and then a lock. Waits under a shared lock are not supported.
Locking Waiting(Mutex* mutex) {
  __tsan_mutex_pre_unlock(mutex, 0);
  __tsan_mutex_post_unlock(mutex, 0);
  return Locking(mutex);
}

void Unlock(Mutex* mutex, unsigned flags, void (*unlock)(Mutex*)) {
  __tsan_mutex_pre_unlock(mutex, flags);
  unlock(mutex);
  __tsan_mutex_post_unlock(mutex, flags);
}

}  // namespace

WRAP(void, Destroy, "5MutexD1Ev", Mutex* mutex) {
  // Hides Abseil's changes to its graph of lock orders, which a spin lock of its own guards.
  __tsan_mutex_pre_signal(mutex, 0);
  RealDestroy(mutex);
  __tsan_mutex_post_signal(mutex, 0);
  __tsan_mutex_destroy(mutex, 0);
}

WRAP(void, Lock, "5Mutex4LockEv", Mutex* mutex) {
  const Locking locking(mutex);
  RealLock(mutex);
}

WRAP(void, ReaderLock, "5Mutex10ReaderLockEv", Mutex* mutex) {
  const Locking locking(mutex, kShared);
  RealReaderLock(mutex);
}

WRAP(bool, TryLock, "5Mutex7TryLockEv", Mutex* mutex) {
  Locking locking(mutex, __tsan_mutex_try_lock);
  const bool is_locked = RealTryLock(mutex);
  if (!is_locked) locking.flags |= __tsan_mutex_try_lock_failed;
  return is_locked;
}

WRAP(void, LockWhen, "5Mutex8LockWhenERKNS0_9ConditionE", Mutex* mutex, const Condition& done) {
  const Locking locking(mutex);
  RealLockWhen(mutex, done);
}

WRAP(bool, LockWhenWithTimeout, "5Mutex19LockWhenWithTimeoutERKNS0_9ConditionENS0_8DurationE",
     Mutex* mutex, const Condition& done, Duration timeout) {
  const Locking locking(mutex);
  return RealLockWhenWithTimeout(mutex, done, timeout);
}

WRAP(void, Unlock, "5Mutex6UnlockEv", Mutex* mutex) { Unlock(mutex, 0, RealUnlock); }

WRAP(void, ReaderUnlock, "5Mutex12ReaderUnlockEv", Mutex* mutex) {
  Unlock(mutex, kShared, RealReaderUnlock);
}

// Abseil's own would unlock where the linker cannot redirect it. The lock is just its pointer.
WRAP(void, Release, "19ReleasableMutexLock7ReleaseEv", Mutex** held) {
  static_assert(sizeof(absl::ReleasableMutexLock) == sizeof(Mutex*));
  Unlock(std::exchange(*held, nullptr), 0, RealUnlock);
}

WRAP(void, Await, "5Mutex5AwaitERKNS0_9ConditionE", Mutex* mutex, const Condition& done) {
  const Locking locking = Waiting(mutex);
  RealAwait(mutex, done);
}

WRAP(bool, AwaitWithTimeout, "5Mutex16AwaitWithTimeoutERKNS0_9ConditionENS0_8DurationE",
     Mutex* mutex, const Condition& done, Duration timeout) {
  const Locking locking = Waiting(mutex);
  return RealAwaitWithTimeout(mutex, done, timeout);
}

WRAP(bool, AwaitWithDeadline, "5Mutex17AwaitWithDeadlineERKNS0_9ConditionENS0_4TimeE", Mutex* mutex,
     const Condition& done, Time deadline) {
  const Locking locking = Waiting(mutex);
  return RealAwaitWithDeadline(mutex, done, deadline);
}

WRAP(void, Wait, "7CondVar4WaitEPNS0_5MutexE", CondVar* changed, Mutex* mutex) {
  const Locking locking = Waiting(mutex);
  RealWait(changed, mutex);
}

WRAP(bool, WaitWithTimeout, "7CondVar15WaitWithTimeoutEPNS0_5MutexENS0_8DurationE",
     CondVar* changed, Mutex* mutex, Duration timeout) {
  const Locking locking = Waiting(mutex);
  return RealWaitWithTimeout(changed, mutex, timeout);
}

WRAP(bool, WaitWithDeadline, "7CondVar16WaitWithDeadlineEPNS0_5MutexENS0_4TimeE", CondVar* changed,
     Mutex* mutex, Time deadline) {
  const Locking locking = Waiting(mutex);
  return RealWaitWithDeadline(changed, mutex, deadline);
}

}  // namespace lowrank
