#include "common/core/context/execution_context.h"

#include <atomic>
#include <barrier>
#include <thread>
#include <vector>

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

TEST(ExecutionContextTest, VisitsEachIndexOnceOnAnyNumberOfThreads) {
  for (const int threads : {1, 2, 7}) {
    std::vector<int> visits(1003);
    const ExecutionContext context({.threads = threads});
    context.ParallelFor(std::ssize(visits), 10, [&](int64_t begin, int64_t end) {
      EXPECT_EQ(begin % 10, 0);
      context.ParallelFor(end - begin, 1, [&](int64_t at, int64_t) { ++visits[begin + at]; });
    });
    EXPECT_THAT(visits, testing::Each(1));
  }
}

TEST(ExecutionContextTest, RunsTasksAtOnceAndReusesItsThreads) {
  const ExecutionContext context({.threads = 3});
  std::atomic<int> threads_seen = 0;
  for (int loop = 0; loop < 200; ++loop) {
    std::barrier all(3);
    context.RunOnThreads(3, [&](int) {
      thread_local bool is_seen = false;
      threads_seen += std::exchange(is_seen, true) ? 0 : 1;
      all.arrive_and_wait();
    });
  }
  EXPECT_LT(threads_seen, 50);  // A thread for each task would make 401.
}

TEST(ExecutionContextTest, AnErrorFromTheCallbackCancels) {
  const std::thread::id caller = std::this_thread::get_id();
  const ExecutionContext context({.on_progress = [&](std::string_view, int64_t done, int64_t) {
    EXPECT_EQ(std::this_thread::get_id(), caller);
    return done < 50 ? absl::OkStatus() : Cancelled("enough");
  }});
  int ranges = 0;
  EXPECT_THAT(context.ParallelFor("counting", 1000, 10, [&](int64_t, int64_t) { ++ranges; }),
              FailsWith("enough"));
  EXPECT_EQ(ranges, 5);
}

TEST(ExecutionContextTest, AFailedAllocationOnAnotherThreadReachesTheCaller) {
  const absl::Status status = WithinMemory([] {
    ExecutionContext({.threads = 2}).RunOnThreads(2, [](int thread) {
      if (thread == 1) throw std::bad_alloc();
    });
    return absl::OkStatus();
  });
  EXPECT_TRUE(absl::IsResourceExhausted(status));
}

}  // namespace

}  // namespace lowrank
