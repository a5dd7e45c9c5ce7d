#include "server/coordinator/jobs/job_queue.h"

#include <gmock/gmock.h>

namespace lowrank {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

v1::Job JobFor(int64_t id, const std::string& model = "m", const std::string& updates = "") {
  v1::Job job;
  job.set_id(id);
  job.mutable_spec()->set_model(model);
  if (!updates.empty()) job.mutable_spec()->mutable_update()->add_models(updates);
  return job;
}

TEST(JobQueueTest, AnUpdateWaitsForEarlierJobsOfItsModelAndOthersPassIt) {
  JobQueue queue(4);
  queue.Add(JobFor(1, "a"));
  queue.Add(JobFor(2, "a", "a"));
  queue.Add(JobFor(3, "b"));
  EXPECT_THAT(queue.Start(), ElementsAre(1, 3));
  queue.End(1);
  EXPECT_THAT(queue.Start(), ElementsAre(2));
}

TEST(JobQueueTest, ACancelledJobIsSeenToHoldItsSlot) {
  JobQueue queue(1);
  for (int64_t id : {1, 2, 3}) queue.Add(JobFor(id));
  EXPECT_THAT(queue.Start(), ElementsAre(1));
  queue.End(1);
  queue.End(2);
  EXPECT_THAT(queue.Start(), IsEmpty());
  EXPECT_EQ(queue.stopping(), 1);
  EXPECT_THAT(queue.WhyQueued(3), HasSubstr("job 1, which was cancelled"));
  queue.Vacate(1);
  EXPECT_THAT(queue.Start(), ElementsAre(3));
  EXPECT_EQ(queue.stopping(), 0);
}

TEST(JobQueueTest, AfterACrashJobsResumeOneAtATimeAndNewOnesGoOn) {
  JobQueue queue(4);
  for (int64_t id : {1, 2, 3}) queue.Add(JobFor(id), 1);
  queue.Add(JobFor(4));
  EXPECT_THAT(queue.Start(), ElementsAre(1, 4));
  EXPECT_THAT(queue.WhyQueued(3), HasSubstr("one at a time"));
  queue.NoteProgress(1);
  EXPECT_THAT(queue.Start(), IsEmpty());
  queue.Vacate(1);
  EXPECT_THAT(queue.Start(), ElementsAre(2));
}

TEST(JobQueueTest, AfterTwoCrashesAJobRunsAloneUntilItMakesProgress) {
  JobQueue queue(4);
  queue.Add(JobFor(1), 1);
  queue.Add(JobFor(2), 2);
  queue.Add(JobFor(3));
  EXPECT_THAT(queue.Start(), ElementsAre(1, 3));
  queue.Vacate(1);
  queue.Add(JobFor(4));
  EXPECT_THAT(queue.Start(), IsEmpty());
  queue.Vacate(3);
  EXPECT_THAT(queue.Start(), ElementsAre(2));
  EXPECT_THAT(queue.WhyQueued(4), HasSubstr("runs alone"));
  queue.NoteProgress(2);
  EXPECT_THAT(queue.Start(), ElementsAre(4));
}

}  // namespace
}  // namespace lowrank
