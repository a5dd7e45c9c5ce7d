#include "common/base/thread_pool.h"
#include "server/registry/backup.h"
#include "server/registry/job_store.h"
#include "server/registry/model_store.h"
#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace lowrank {
namespace {

absl::Status NothingElse(const v1::ModelInfo&) { return absl::OkStatus(); }

class RegistryTest : public testing::Test {
 protected:
  int64_t Publish() {
    return Must(models_.Publish(ScalingModel("m", 2, 1), NothingElse)).version();
  }

  TempDir dir_;
  std::unique_ptr<StateDirectory> state_ = Must(StateDirectory::Open(dir_.root()));
  ModelStore models_{*state_};
  JobStore jobs_{*state_};
};

TEST_F(RegistryTest, AVersionNumberIsNeverReused) {
  EXPECT_EQ(Publish(), 1);
  EXPECT_EQ(Publish(), 2);
  ASSERT_OK(models_.Delete("m", 2));
  EXPECT_EQ(Must(models_.Resolve({"m"})).version, 1);
  EXPECT_THAT(models_.Load({"m", 2}), FailsWith("its newest is 1"));
  EXPECT_EQ(Publish(), 3);
  EXPECT_EQ(dir_.CountEntries("models"), 2);
}

TEST_F(RegistryTest, AFailedPublicationLeavesNothing) {
  const auto refuse = [](const v1::ModelInfo&) { return Internal("no room"); };
  EXPECT_THAT(models_.Publish(ScalingModel("m", 2, 1), refuse), FailsWith("no room"));
  EXPECT_THAT(models_.Resolve({"m"}), FailsWith("there is no model"));
  EXPECT_EQ(dir_.CountEntries("models"), 0);
  EXPECT_EQ(Publish(), 1);
}

TEST_F(RegistryTest, ADamagedFileHarmsOnlyItsOwnVersion) {
  Publish();
  const std::string file =
      "models/" +
      std::filesystem::directory_iterator(dir_.Path("models"))->path().filename().string();
  Publish();
  std::string bytes = dir_.Read(file);
  bytes[bytes.size() - 20] ^= 1;
  dir_.Write(file, bytes);
  EXPECT_THAT(models_.Load({"m", 1}), FailsWith("checksum"));
  EXPECT_OK(models_.Load({"m", 2}));
}

TEST_F(RegistryTest, RivalOpenersOfANewDirectoryGetDistinctVersions) {
  const std::string shared = dir_.Path("new");
  ThreadPool rivals;
  for (int i = 0; i < 6; ++i) {
    rivals.Schedule([&] {
      const auto state = Must(StateDirectory::Open(shared));
      EXPECT_OK(ModelStore(*state).Publish(ScalingModel("m", 2, 1), NothingElse));
    });
  }
  rivals.Wait();
  EXPECT_EQ(Must(ModelStore(*Must(StateDirectory::Open(shared))).Resolve({"m"})).version, 6);
}

TEST_F(RegistryTest, AJobWhoseOwnerIsGoneReadsAsFailed) {
  auto owner = Must(StateDirectory::Open(dir_.root()));
  const int64_t id = Must(JobStore(*owner).Create({}, "")).job.id();
  EXPECT_EQ(Must(jobs_.Get(id)).state(), v1::JOB_STATE_QUEUED);
  owner.reset();
  EXPECT_EQ(Must(jobs_.Get(id)).state(), v1::JOB_STATE_FAILED);
}

TEST_F(RegistryTest, ABackupNamesJustTheFilesThatItHoldsThoughVersionsComeAndGo) {
  for (int i = 0; i < 3; ++i) Publish();
  std::map<std::string, std::string> files;
  ASSERT_OK(CopyState(*state_, [&](const v1::BackupResponse& part) {
    if (files.empty() && Publish() == 4) EXPECT_OK(models_.Delete("m", 2));
    if (part.has_chunk()) files[part.file()] += part.chunk();
    return absl::OkStatus();
  }));
  for (const auto& [name, bytes] : files) dir_.Write("copy/" + name, bytes);
  const auto copy = Must(StateDirectory::Open(dir_.Path("copy")));
  const ModelStore restored(*copy);
  EXPECT_EQ(Must(restored.CountVersions()), 2);
  for (const int version : {1, 3}) EXPECT_OK(restored.Load({"m", version}));
}

TEST_F(RegistryTest, ATamperedRecordReachesNoOtherFile) {
  Publish();
  const std::string own = "models/" + Must(models_.Resolve({"m"})).file;
  const std::string outside = dir_.Write("outside.lowrank", dir_.Read(own));
  std::filesystem::remove(dir_.Path(own));
  std::filesystem::create_symlink(outside, dir_.Path(own));
  EXPECT_THAT(models_.Load({"m"}), FailsWith("is a link"));
  ASSERT_OK(state_->writer().Run("UPDATE versions SET file = '../outside.lowrank'"));
  EXPECT_THAT(models_.Load({"m"}), FailsWith("outside the state directory"));
  ASSERT_OK(models_.Delete("m", 1));
  EXPECT_TRUE(std::filesystem::exists(outside));
}

TEST_F(RegistryTest, ALaterSchemaAsksForAnUpgrade) {
  ASSERT_OK(state_->writer().Run("PRAGMA user_version = 99"));
  EXPECT_THAT(StateDirectory::Open(dir_.root()), FailsWith("upgrade lowrank"));
}

}  // namespace
}  // namespace lowrank
