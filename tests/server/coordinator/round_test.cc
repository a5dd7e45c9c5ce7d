#include "server/coordinator/rounds/round.h"

#include "common/core/summaries/moments.h"
#include "tests/server/coordinator/listings.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

std::unique_ptr<Summary> SummaryOfRows(int64_t rows, int64_t width = 1) {
  return std::make_unique<Moments>(rows, static_cast<double>(rows), Vector::Zero(width),
                                   Matrix::Zero(width, width), Vector::Zero(width));
}

FileCatalog SharedCatalog(const std::vector<v1::FileInfo>& files, int sessions) {
  FileCatalog catalog({"*"});
  for (int session = 0; session < sessions; ++session)
    EXPECT_OK(catalog.Add(session, Named("w"), ListingOf(files)));
  EXPECT_OK(catalog.Freeze());
  return catalog;
}

Clock::time_point Second(int64_t seconds) {
  return Clock::time_point(std::chrono::seconds(seconds));
}

// Plays workers that take, push, push again, stall and vanish, and a server that restarts.
class RoundSimulation {
 public:
  explicit RoundSimulation(const FileCatalog& catalog) : catalog_(catalog) {
    round.emplace(catalog, kOptions, Second(0));
  }

  void Step(Dice& dice) {
    const SessionId session = dice.Between(0, 2);
    const Clock::time_point now = Second(seconds_ += dice.Between(0, 1));
    if (const auto attempt = round->StartAttempt(session, now)) work_[session] = {*attempt, {}};
    Work& work = work_[session];
    const int64_t action = dice.Between(0, 39);
    if (action < 28) {
      const v1::Lease lease = round->Take(work.attempt, now).value_or(v1::Lease());
      if (lease.has_split()) work.splits.push_back(lease.split());
    } else if (action < 31) {
      round->EndAttempt(session);
      stale_ = work;
    } else if (action < 39) {
      Push(action < 35 ? work : stale_, now);
    } else {
      speculations += round->speculations();
      const std::set<int64_t> checkpoint = round->tracker().counted();
      round.emplace(catalog_, kOptions, now, checkpoint, round->TakeSum());
      work_.clear();
      stale_ = {};
    }
  }

  std::optional<Round> round;
  // The counted ranges of each file, by where they begin.
  std::map<std::string, std::multimap<int64_t, int64_t>> counted;
  int64_t speculations = 0;

 private:
  struct Work {
    AttemptId attempt;
    std::vector<v1::Split> splits;
  };
  inline static const RoundOptions kOptions{.attempt_seconds = 8};

  void Push(Work work, Clock::time_point now) {
    std::vector<int64_t> ids;
    int64_t rows = 0;
    for (const v1::Split& split : work.splits) {
      ids.push_back(split.id());
      rows += split.end() - split.begin();
    }
    if (!round->Accept(work.attempt, ids, SummaryOfRows(rows), now).ok()) return;
    for (const v1::Split& split : work.splits)
      counted[split.path()].emplace(split.begin(), split.end());
    stale_ = std::move(work);
  }

  const FileCatalog& catalog_;
  int64_t seconds_ = 0;
  std::map<SessionId, Work> work_;
  Work stale_;
};

TEST(RoundTest, EachRowCountsOnceWhateverTheWorkersDo) {
  int64_t speculations = 0;
  ForSeeds(300, [&](Dice& dice) {
    std::vector<v1::FileInfo> files;
    for (int64_t i = dice.Between(1, 4); i > 0; --i) {
      files.push_back(ArrayFile(std::to_string(i), dice.Between(1, 9000), i));
    }
    const FileCatalog catalog = SharedCatalog(files, 3);
    RoundSimulation simulation(catalog);
    for (int step = 0; step < 100'000 && !simulation.round->tracker().complete(); ++step)
      simulation.Step(dice);

    ASSERT_TRUE(simulation.round->tracker().complete());
    EXPECT_EQ(simulation.round->TakeSum()->count(), catalog.rows());
    for (const v1::FileInfo& file : files) {
      int64_t covered = 0;
      for (const auto& [begin, end] : simulation.counted[file.path()]) {
        EXPECT_EQ(begin, std::exchange(covered, end));
      }
      EXPECT_EQ(covered, file.rows());
    }
    speculations += simulation.speculations;
  });
  EXPECT_GT(speculations, 50);
}

// Sessions 0 and 1 hold one split each, of two.
class TwoAttemptsTest : public testing::Test {
 protected:
  absl::Status Push(AttemptId attempt, std::vector<int64_t> splits, int64_t second,
                    int64_t width = 1) {
    return round_.Accept(attempt, splits, SummaryOfRows(1024 * std::ssize(splits), width),
                         Second(second));
  }

  const FileCatalog catalog_ = SharedCatalog({ArrayFile("a", 2048, 1)}, 2);
  Round round_{catalog_, {}, Second(0)};
  const AttemptId slow_ = round_.StartAttempt(0, Second(0)).value();
  const int64_t slow_split_ = Must(round_.Take(slow_, Second(0))).split().id();
  const AttemptId fast_ = round_.StartAttempt(1, Second(0)).value();
  const int64_t fast_split_ = Must(round_.Take(fast_, Second(0))).split().id();
};

TEST_F(TwoAttemptsTest, ARefusedPushChangesNothing) {
  ASSERT_OK(Push(fast_, {fast_split_}, 1));
  EXPECT_THAT(Push(fast_, {fast_split_}, 1), FailsWith("is over"));
  EXPECT_THAT(Push(slow_, {slow_split_, fast_split_}, 1), FailsWith("not hold"));
  EXPECT_THAT(Push(slow_, {slow_split_, slow_split_}, 1), FailsWith("not hold"));
  EXPECT_THAT(Push(slow_, {slow_split_}, 1, 2), FailsWith("width"));
  EXPECT_FALSE(round_.tracker().complete());
  ASSERT_OK(Push(slow_, {slow_split_}, 1));
  EXPECT_EQ(round_.TakeSum()->count(), 2048);
}

TEST_F(TwoAttemptsTest, AnIdleSessionRepeatsASilentOneAndTheFirstPushWins) {
  ASSERT_OK(Push(fast_, {fast_split_}, 1));
  EXPECT_FALSE(round_.StartAttempt(1, Second(1)));
  const AttemptId speculative = round_.StartAttempt(1, Second(2)).value();
  EXPECT_EQ(Must(round_.Take(speculative, Second(2))).split().id(), slow_split_);
  ASSERT_OK(Push(speculative, {slow_split_}, 3));
  EXPECT_THAT(Push(slow_, {slow_split_}, 3), FailsWith("passed to another"));
  EXPECT_EQ(round_.TakeSum()->count(), 2048);
}

TEST_F(TwoAttemptsTest, ASessionThatAdvancesIsRepeatedOnlyIfThatWouldSaveTime) {
  ASSERT_OK(Push(fast_, {fast_split_}, 2));
  ASSERT_OK(round_.AddProgress(slow_, 512, 512 << 10, Second(3)));
  EXPECT_FALSE(round_.StartAttempt(1, Second(3)));
  ASSERT_OK(round_.AddProgress(slow_, 1, 1 << 10, Second(9)));
  EXPECT_TRUE(round_.StartAttempt(1, Second(9)));
  ASSERT_OK(Push(slow_, {slow_split_}, 10));
  EXPECT_TRUE(round_.tracker().complete());
}

// One session, which reads files in order and dies on one of them.
class LostAttemptsTest : public testing::Test {
 protected:
  absl::Status DieOn(const std::string& fatal, bool announces = true) {
    const AttemptId attempt = round_.StartAttempt(0, Second(0)).value();
    isolated_.push_back(round_.IsIsolated(attempt));
    while (Must(round_.Take(attempt, Second(0))).split().path() != fatal) continue;
    return round_.LoseAttempt(0, "w", announces && isolated_.back() ? fatal : "");
  }

  const FileCatalog catalog_ =
      SharedCatalog({ArrayFile("a", 1, 1), ArrayFile("b", 1, 2), ArrayFile("c", 1, 3)}, 1);
  Round round_{catalog_, {}, Second(0)};
  std::vector<bool> isolated_;
};

TEST_F(LostAttemptsTest, TwoLossesIsolateAndThreeMoreNameTheFile) {
  for (int i = 0; i < 4; ++i) ASSERT_OK(DieOn("b"));
  EXPECT_THAT(DieOn("b"), FailsWith("b: a worker was lost 5 times"));
  EXPECT_EQ(isolated_, std::vector({false, false, true, true, true}));
}

TEST_F(LostAttemptsTest, WorkThatKillsBeforeItOpensAFileIsBoundedToo) {
  for (int i = 0; i < 19; ++i) ASSERT_OK(DieOn("b", false));
  EXPECT_THAT(DieOn("b", false), FailsWith("20 times with the same task, on a and b;"));
}

TEST_F(LostAttemptsTest, OnlySplitsThatWereLostAreReadInIsolation) {
  for (int i = 0; i < 2; ++i) ASSERT_OK(DieOn("b"));
  const AttemptId alone = round_.StartAttempt(0, Second(0)).value();
  EXPECT_TRUE(Must(round_.Take(alone, Second(0))).more());
  EXPECT_FALSE(Must(round_.Take(alone, Second(0))).more());
  ASSERT_OK(round_.Accept(alone, std::vector<int64_t>{0, 1}, SummaryOfRows(2), Second(0)));
  EXPECT_FALSE(round_.IsIsolated(round_.StartAttempt(0, Second(0)).value()));
}

TEST(SplitTrackerTest, AFetchReadsOnlyTheSplitsThatItNames) {
  const FileCatalog catalog =
      SharedCatalog({ArrayFile("a", 10'000, 1), ArrayFile("b", 10'000, 2)}, 1);
  std::vector<v1::Split> all;
  for (SplitTracker tracker(catalog); tracker.Next(0);)
    all.push_back(tracker.Describe(*tracker.Take(0), 0));
  ASSERT_EQ(all.size(), 20);

  Round round(catalog, {{.only_streams = {all[3].stream(), all[17].stream()}}}, Second(0));
  const AttemptId attempt = round.StartAttempt(0, Second(0)).value();
  for (const int wanted : {3, 17}) {
    const v1::Lease lease = Must(round.Take(attempt, Second(0)));
    EXPECT_EQ(lease.split().path(), all[wanted].path());
    EXPECT_EQ(lease.split().begin(), all[wanted].begin());
    EXPECT_EQ(lease.more(), wanted == 3);
  }
}

TEST(SplitTrackerTest, AWorkerReadsWhatOnlyItHasFirstAndNothingThatItLacks) {
  FileCatalog catalog({"*"});
  ASSERT_OK(catalog.Add(1, Named("one"),
                        ListingOf({ArrayFile("a-shared", 1, 1), ArrayFile("b-own", 1, 2)})));
  ASSERT_OK(catalog.Add(2, Named("two"), ListingOf({ArrayFile("a-shared", 1, 1)})));
  ASSERT_OK(catalog.Freeze());
  SplitTracker tracker(catalog);
  const int64_t own = tracker.Take(1).value();
  EXPECT_EQ(tracker.Describe(own, 1).path(), "b-own");
  EXPECT_EQ(tracker.Describe(tracker.Take(2).value(), 2).path(), "a-shared");
  EXPECT_EQ(tracker.UnreachableFile(), nullptr);

  catalog.Remove(1);
  tracker.Free(own);
  EXPECT_EQ(tracker.Next(2), std::nullopt);
  ASSERT_NE(tracker.UnreachableFile(), nullptr);
  EXPECT_EQ(tracker.UnreachableFile()->Place(), "b-own on worker one");
}

}  // namespace
}  // namespace lowrank
