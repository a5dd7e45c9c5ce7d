#include "server/coordinator/rounds/job_memory.h"

#include <list>

#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

class JobMemoryTest : public testing::Test {
 protected:
  static absl::Status Ask(JobMemory& job, double bytes) {
    return job.Reserve(JobMemory::kMethod, bytes, "the job");
  }

  MemoryBudget server_{400};
  JobBudget budget_{server_, false};
};

TEST_F(JobMemoryTest, WhatCouldNeverFitIsRefusedAndAQuarterStaysForServing) {
  JobMemory job(budget_, 1);
  ASSERT_OK(job.Reserve(JobMemory::kFiles, 100, "the list"));
  EXPECT_EQ(job.method_limit(), 200);
  EXPECT_THAT(Ask(job, 201), FailsWith("the job needs at least 201 B"));
  EXPECT_FALSE(job.is_short());
  ASSERT_OK(Ask(job, 200));
  ASSERT_OK(Ask(job, 5));
  EXPECT_EQ(server_.used(), 300);
}

TEST_F(JobMemoryTest, LaterJobsPassAWaitingOneOnlyWithWhatItWillNotNeed) {
  auto first = std::make_unique<JobMemory>(budget_, 1);
  JobMemory waiting(budget_, 2), small(budget_, 3), greedy(budget_, 4);
  ASSERT_OK(Ask(*first, 100));
  ASSERT_OK(Ask(waiting, 10));
  EXPECT_TRUE(absl::IsUnavailable(Ask(waiting, 250)));
  EXPECT_FALSE(waiting.TryAgain());
  EXPECT_EQ(server_.used(), 100);
  EXPECT_FALSE(budget_.TryBorrow(1));
  ASSERT_OK(Ask(small, 50));
  EXPECT_TRUE(absl::IsUnavailable(Ask(greedy, 1)));
  first.reset();
  EXPECT_TRUE(waiting.TryAgain());
  ASSERT_OK(Ask(waiting, 250));
}

TEST_F(JobMemoryTest, WhateverJobsAskForTheyStayWithinTheBudgetAndAllEnd) {
  struct Job {
    Job(JobBudget& budget, int64_t id) : memory(budget, id) {}
    JobMemory memory;
    std::vector<int64_t> needs;
    size_t step = 0;
  };
  int64_t waits = 0;
  ForSeeds(200, [&](Dice& dice) {
    std::list<Job> jobs;
    for (int64_t id = 0; id < 6; ++id)
      jobs.emplace_back(budget_, id).needs = {dice.Between(1, 100), dice.Between(1, 300)};
    for (int turn = 0; turn < 10'000 && !jobs.empty(); ++turn) {
      const auto job = std::next(jobs.begin(), dice.Between(0, std::ssize(jobs) - 1));
      if (job->memory.is_short()) {
        ++waits;
        job->step = 0;
        job->memory.TryAgain();
      } else if (job->step < job->needs.size()) {
        Ask(job->memory, static_cast<double>(job->needs[job->step++])).IgnoreError();
      } else {
        ASSERT_GE(server_.used(), job->needs.back());
        jobs.erase(job);
      }
      ASSERT_LE(server_.used(), 300);
    }
    EXPECT_TRUE(jobs.empty());
    EXPECT_EQ(server_.used(), 0);
  });
  EXPECT_GT(waits, 200);
}

}  // namespace
}  // namespace lowrank
