// Checks the checkers of locks. Clang's analysis must report one access, in AddUnguarded.
// ThreadSanitizer must report nothing, unless an argument makes the program call that function.
#include <thread>

#include <absl/synchronization/mutex.h>

namespace {

class Counter {
 public:
  void AddUnguarded() { ++count_; }

  // Two threads take turns, and so exercise each way to wait.
  void AddInTurn(int parity) {
    const auto is_turn = [&]() ABSL_SHARED_LOCKS_REQUIRED(mutex_) { return count_ % 2 == parity; };
    const absl::Condition turn(&is_turn);
    for (int i = 0; i < 6000; ++i) {
      const int way = i % 6;
      way == 0 ? mutex_.LockWhen(turn) : mutex_.Lock();
      while (!is_turn()) {
        if (way == 1) mutex_.Await(turn);
        if (way == 2) mutex_.AwaitWithTimeout(turn, absl::Milliseconds(1));
        if (way == 3) changed_.Wait(&mutex_);
        if (way == 4) changed_.WaitWithTimeout(&mutex_, absl::Milliseconds(1));
        if (way == 5) changed_.WaitWithDeadline(&mutex_, absl::Now() + absl::Milliseconds(1));
      }
      ++count_;
      changed_.SignalAll();
      mutex_.Unlock();
      Read();
    }
  }

  int Read() {
    const absl::ReaderMutexLock lock(&mutex_);
    return count_;
  }

 private:
  absl::Mutex mutex_;
  absl::CondVar changed_;
  int count_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace

int main(int argc, char** /*argv*/) {
  Counter counter;
  const bool is_guarded = argc == 1;
  std::thread other([&] { is_guarded ? counter.AddInTurn(1) : counter.AddUnguarded(); });
  is_guarded ? counter.AddInTurn(0) : counter.AddUnguarded();
  other.join();
  return counter.Read() == 12'000 ? 0 : 1;
}
