#include "worker/task_queue.h"

#include <thread>

#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

absl::Status KeepWaiting(const std::string& /*waiting_for*/) { return absl::OkStatus(); }

TEST(TaskQueueTest, ASmallTaskDoesNotPassALargeOneThatWaits) {
  TaskQueue queue(100, /*has_flag=*/true);
  auto first = Must(queue.Admit(50, KeepWaiting));
  std::jthread large([&] { EXPECT_OK(queue.Admit(60, KeepWaiting)); });
  while (queue.waiting() == 0) std::this_thread::yield();
  EXPECT_THAT(queue.Admit(10, [](const std::string& reason) { return Aborted("{}", reason); }),
              FailsWith("10 B of memory, which other jobs hold or have asked for first"));
  EXPECT_EQ(queue.budget().used(), 50);
  EXPECT_FALSE(first->TryReserveSpare(51));
  first.reset();
  large.join();
  EXPECT_EQ(queue.budget().used(), 0);
}

TEST(TaskQueueTest, AShortageDiffersFromWhatCanNeverFit) {
  TaskQueue queue(100, /*has_flag=*/true);
  const auto other = Must(queue.Admit(50, KeepWaiting));
  const auto task = Must(queue.Admit(10, KeepWaiting));
  EXPECT_OK(task->Charge(40, {"a line"}));
  EXPECT_THAT(
      task->Charge(61, {"a line", "shorten it"}),
      FailsWith("a line, with the rest of the task, needs at least 101 B of memory, and the "
                "worker's budget is 100 B; shorten it, or raise the worker's --memory-mib, for "
                "instance to 64"));
  EXPECT_TRUE(task->exceeded_budget());
  EXPECT_EQ(task->shortage(), 0);
  EXPECT_FALSE(task->Charge(20, {"a line"}).ok());
  EXPECT_EQ(task->shortage(), 60);
}

}  // namespace
}  // namespace lowrank
