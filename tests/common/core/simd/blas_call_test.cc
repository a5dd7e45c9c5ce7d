#include "common/core/simd/blas_call.h"

#include <atomic>
#include <thread>
#include <vector>

#include <gtest/gtest.h>

#include "common/base/resources.h"

namespace lowrank {
namespace {

struct BlasCallers {
  std::atomic<int> started = 0;
  std::atomic<int> inside = 0;
  std::atomic<bool> may_return = false;
};

// Returns how many threads were inside with it.
int SlowRoutine(BlasCallers* callers) {
  const int inside = ++callers->inside;
  while (!callers->may_return) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  --callers->inside;
  return inside;
}

TEST(BlasCallTest, NoMoreThreadsAreInsideThanThereAreBuffersFor) {
  const int count = MaxBlasCallers() + static_cast<int>(kMaxThreads);
  BlasCallers callers;
  std::vector<std::jthread> threads(count);
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      ++callers.started;
      EXPECT_LE(CallBlas(SlowRoutine, &callers), MaxBlasCallers());
    });
  }
  while (callers.started < count || callers.inside < MaxBlasCallers()) std::this_thread::yield();
  callers.may_return = true;
}

}  // namespace
}  // namespace lowrank
