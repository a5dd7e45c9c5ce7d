#include <future>

#include "common/base/thread_pool.h"
#include "server/registry/backup.h"
#include "server/registry/job_store.h"
#include "server/registry/model_store.h"
#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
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

TEST_F(RegistryTest, AnExportIsTheLoadedModelAndNeedsNoMemoryForItsTensors) {
  ASSERT_OK(models_.Publish(ScalingModel("m", 500, 1), NothingElse));
  ASSERT_OK(models_.SetAlias({"m"}, "prod", {}));
  const auto append_to = [](std::string& bytes) {
    return [&bytes](std::string_view chunk) {
      bytes += chunk;
      return absl::OkStatus();
    };
  };
  const auto reserve = [](int64_t bytes) {
    return bytes < 10'000 ? absl::OkStatus() : Internal("no room");
  };
  std::string expected, exported, damaged;
  ASSERT_OK(WriteChunkedMessage(Must(models_.Load({"m"})), append_to(expected)));
  ASSERT_OK(models_.Export({"m"}, {.reserve = reserve, .copy_to = append_to(exported)}));
  EXPECT_TRUE(exported == expected);
  EXPECT_THAT(models_.Load({"m"}, {.reserve = reserve}), FailsWith("no room"));

  expected[expected.size() - 20] ^= 1;
  dir_.Write("models/" + Must(models_.Resolve({"m"})).file, expected);
  EXPECT_THAT(models_.Export({"m"}, {.copy_to = append_to(damaged)}), FailsWith("checksum"));
  EXPECT_EQ(damaged.size(), 0);
}

TEST_F(RegistryTest, ListsReadNoFullRecordAndKeepToTheirModel) {
  for (const char* name : {"a", "m", "m", "m.2"})
    ASSERT_OK(models_.Publish(ScalingModel(name, 2, 1), NothingElse));
  ASSERT_OK(state_->writer().Run("UPDATE versions SET info = x'ff'"));
  EXPECT_THAT(models_.GetInfo({"m"}), FailsWith("is damaged"));
  EXPECT_EQ(Must(models_.List("", {}, 9)).size(), 4);
  EXPECT_EQ(Must(models_.List("m", {}, 9)).size(), 2);
  EXPECT_EQ(Must(models_.List("m", {"m", 1}, 9)).size(), 1);
  EXPECT_EQ(Must(models_.List("m", {"n", 1}, 9)).size(), 0);
}

TEST_F(RegistryTest, JobsAreReadWhileAVersionIsCommittedAndAListIsRead) {
  const int64_t id = Must(jobs_.Create({}, "")).job.id();
  const auto read_job = [&] {
    return std::async(std::launch::async, [&] { return jobs_.Get(id).status(); }).get();
  };
  EXPECT_OK(models_.Publish(ScalingModel("m", 2, 1), [&](const v1::ModelInfo&) {
    return state_->model_reader().ReadTransaction(read_job);
  }));
}

TEST_F(RegistryTest, TheIndexAgreesWithTheDatabaseAfterEachChange) {
  ForSeeds(3, [&](Dice& dice) {
    for (int step = 0; step < 60; ++step) {
      const std::string name = dice.OneOf({"m", "n"}), alias = dice.OneOf({"prod", "test"});
      const int64_t newest = models_.Resolve({name}).value_or(StoredVersion()).version;
      const int64_t version = newest - dice.Between(0, 2), change = dice.Between(0, 9);
      if (change < 3) ASSERT_OK(models_.Publish(ScalingModel(name, 2, 1), NothingElse));
      if (change >= 3 && change < 7) models_.SetAlias({name, version}, alias, {}).IgnoreError();
      if (change == 7) models_.DeleteAlias({name, {}, alias}).IgnoreError();
      if (change >= 8) models_.Delete(name, version).IgnoreError();
      for (const ModelRef& ref :
           {ModelRef{name}, {name, version}, {name, {}, "prod"}, {name, {}, "test"}}) {
        const auto indexed = models_.index().snapshot().Resolve(ref), stored = models_.Resolve(ref);
        ASSERT_EQ(indexed.status(), stored.status());
        ASSERT_EQ(indexed.value_or(StoredVersion()).file, stored.value_or(StoredVersion()).file);
      }
    }
  });
}

TEST_F(RegistryTest, TheIndexFollowsAnotherProcessEvenPastTheEndOfTheLog) {
  Publish();
  const VersionSnapshot before = models_.index().snapshot();
  const auto state = Must(StateDirectory::Open(dir_.root()));
  ModelStore other(*state);
  ASSERT_OK(other.Publish(ScalingModel("m", 2, 1), NothingElse));
  while (Must(models_.index().Resolve({"m"})).version != 2) std::this_thread::yield();

  v1::ModelInfo aliased = Must(other.GetInfo({"m", 1}));
  for (int i = 0; i < 1100; ++i) aliased.add_aliases(std::to_string(i));
  ASSERT_OK(other.MirrorAliases({aliased}));
  EXPECT_EQ(Must(models_.index().Resolve({"m", {}, "0"})).version, 1);
  EXPECT_FALSE(Must(models_.ChangesSince(before.revision().value_or(0))).has_value());
  EXPECT_EQ(Must(before.Resolve({"m"})).version, 1);
}

TEST_F(RegistryTest, ALaterSchemaAsksForAnUpgrade) {
  ASSERT_OK(state_->writer().Run("PRAGMA user_version = 99"));
  EXPECT_THAT(StateDirectory::Open(dir_.root()), FailsWith("upgrade lowrank"));
}

}  // namespace
}  // namespace lowrank
