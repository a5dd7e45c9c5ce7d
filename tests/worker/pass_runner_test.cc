#include "worker/pass_runner.h"

#include "common/core/summaries/moments.h"
#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"
#include "worker/listing.h"

namespace lowrank {
namespace {

class PassRunnerTest : public testing::Test {
 protected:
  PassRunnerTest() {
    plan_.set_features(3);
    plan_.mutable_pass()->mutable_moments();
  }

  // Writes the file, and queues its splits.
  void AddFile(const std::string& name, const Matrix& rows, int64_t split_rows) {
    const auto size =
        static_cast<int64_t>(std::filesystem::file_size(dir_.Write(name, ToNpy(rows))));
    for (int64_t begin = 0; begin < rows.rows(); begin += split_rows) {
      v1::Split& split = splits_.emplace_back();
      split.set_id(std::ssize(splits_));
      split.set_path(name);
      split.set_file_size(size);
      split.set_modified_ns(Must(InputFile::Open(dir_.Path(name))).file->version());
      split.set_begin(begin);
      split.set_end(std::min(rows.rows(), begin + split_rows));
    }
  }

  v1::RoundResult Run(int64_t threads) {
    WorkerContext worker(threads, int64_t{1} << 30);
    size_t next = 0;
    const auto take = [&] {
      return next < splits_.size() ? std::optional(splits_[next++]) : std::nullopt;
    };
    TaskQueue queue(int64_t{1} << 30, /*has_flag=*/false);
    const auto memory = Must(queue.Admit(kReadingBytes, nullptr));
    PassRunner runner(Must(DataDirectory::ConfinedTo(dir_.root())), worker,
                      worker.execution.threads(), take, [](int64_t, int64_t) { return true; });
    return runner.Try(plan_, *memory).value();
  }

  TempDir dir_;
  v1::RoundPlan plan_;
  std::vector<v1::Split> splits_;
};

TEST_F(PassRunnerTest, AnyThreadsSplitsAndBatchesGiveTheSameSum) {
  ForSeeds(40, [&](Dice& dice) {
    const Matrix rows = Gaussian(dice.Between(2, 3000), 3, dice.Seed());
    const int64_t cut = dice.Between(1, rows.rows() - 1);
    splits_.clear();
    AddFile("a.npy", rows.topRows(cut), dice.OneOf({50, 5000}));
    AddFile("b.npy", rows.bottomRows(rows.rows() - cut), dice.OneOf({50, 5000}));
    plan_.set_batch_size(dice.OneOf({0, 1, 33}));

    const v1::RoundResult result = Run(dice.Between(1, 6));
    Moments sum = Must(Moments::FromProto(result.summary().moments()));
    EXPECT_EQ(result.splits_size(), std::ssize(splits_));
    EXPECT_EQ(sum.count(), rows.rows());
    EXPECT_LE(Distance(sum.TakeScatter(), TwoPassScatter(rows)), 1e-10);
  });
}

TEST_F(PassRunnerTest, StagesComeBeforeTheFold) {
  const Matrix rows = Gaussian(100, 3, 1);
  AddFile("a.npy", rows, 30);
  *plan_.mutable_pass()->mutable_stages() = ScalingModel("m", 3, 10).stages();
  EXPECT_LE(Distance(Must(Moments::FromProto(Run(2).summary().moments())).TakeScatter(),
                     TwoPassScatter(10 * rows)),
            1e-9);
}

TEST_F(PassRunnerTest, ABadValueFailsTheRoundWithItsPlaceInTheFile) {
  Matrix rows = Gaussian(900, 3, 1);
  rows(776, 1) = NAN;
  AddFile("a.npy", rows, 100);
  const v1::RoundResult result = Run(3);
  EXPECT_THAT(result.failure().message(), testing::StartsWith("a.npy: row 777, column 2"));
  EXPECT_FALSE(result.has_summary());
}

TEST_F(PassRunnerTest, AFileThatChangedFailsTheRound) {
  AddFile("a.npy", Gaussian(10, 3, 1), 10);
  const auto before = std::filesystem::last_write_time(dir_.Path("a.npy"));
  std::filesystem::last_write_time(dir_.Write("a.npy", ToNpy(Gaussian(10, 3, 2))),
                                   before + std::chrono::seconds(1));
  EXPECT_THAT(Run(1).failure().message(), testing::HasSubstr("changed during the job"));
}

TEST_F(PassRunnerTest, AFileIsListedOnceHoweverItIsReached) {
  AddFile("a.npy", Gaussian(10, 3, 1), 10);
  std::filesystem::create_symlink("a.npy", dir_.Path("latest.npy"));
  v1::ListTask task;
  for (const char* pattern : {"a.npy", "nothing", "./*.npy"}) task.add_patterns(pattern);
  const v1::FileListing listing = ListFiles(task, Must(DataDirectory::ConfinedTo(dir_.root())));
  ASSERT_EQ(listing.files_size(), 1);
  EXPECT_EQ(listing.files(0).rows(), 10);
  EXPECT_THAT(listing.files(0).warnings(), testing::ElementsAre(testing::HasSubstr("latest.npy")));
  EXPECT_THAT(listing.matched_patterns(), testing::ElementsAre(0, 2));
}

}  // namespace
}  // namespace lowrank
