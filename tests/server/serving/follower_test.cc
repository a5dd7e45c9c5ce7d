#include "server/serving/follower.h"

#include <atomic>

#include "common/base/thread_pool.h"
#include "common/core/linalg/matrix_tensor.h"
#include "server/serving/model_list.h"
#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace lowrank {
namespace {

// A server's store, and what its replica has asked of it.
struct FollowedServer {
  int64_t Publish(v1::Model model) {
    return Must(store.Publish(std::move(model), [](const auto&) { return absl::OkStatus(); }))
        .version();
  }
  int64_t Publish(const std::string& name = "m") { return Publish(ScalingModel(name, 2, 1)); }

  TempDir dir;
  std::unique_ptr<StateDirectory> state = Must(StateDirectory::Open(dir.root()));
  ModelStore store{*state};
  bool lists_changes = true;  // Earlier releases do not.
  int32_t max_page_size = 1000;
  std::function<void(const v1::ListModelsRequest&)> before_page;
  absl::Status export_error;
  std::atomic<int64_t> listed = 0;
  std::atomic<int64_t> exported = 0;
};

class DirectSource final : public ModelSource {
 public:
  explicit DirectSource(FollowedServer& server) : server_(server) {}

  absl::StatusOr<v1::ListModelsResponse> List(const v1::ListModelsRequest& asked,
                                              const std::stop_token& /*stop*/) override {
    v1::ListModelsRequest request = asked;
    request.set_page_size(std::min(request.page_size(), server_.max_page_size));
    if (!server_.lists_changes) request.clear_since_revision();
    if (server_.before_page) server_.before_page(request);
    ASSIGN_OR_RETURN(auto page, ListModelsPage(server_.store, request));
    server_.listed += page.models_size();
    return page;
  }

  absl::Status Export(const ModelRef& version, const Reader& read,
                      const std::stop_token& /*stop*/) override {
    RETURN_IF_ERROR(server_.export_error);
    ++server_.exported;
    std::string bytes;
    const auto append = [&](std::string_view chunk) {
      bytes += chunk;
      return absl::OkStatus();
    };
    RETURN_IF_ERROR(server_.store.Export(version, {.copy_to = append}).status());
    return read(OneChunk(bytes));
  }

 private:
  FollowedServer& server_;
};

class FollowerTest : public testing::Test {
 protected:
  static std::string Listing(const ModelStore& store) {
    std::string text;
    for (const v1::ModelInfo& info : Must(store.List("", {}, INT64_MAX)))
      text += info.DebugString();
    return text;
  }

  void Sync() {
    absl::Status synced = sync_.Run({}, {});
    if (absl::IsAborted(synced)) synced = sync_.Run({}, {});
    ASSERT_OK(synced);
    EXPECT_EQ(Listing(store_), Listing(server_.store));
  }

  const ModelRef prod_{.name = "m", .alias = "prod"};
  FollowedServer server_;
  TempDir dir_;
  std::unique_ptr<StateDirectory> state_ = Must(StateDirectory::Open(dir_.root()));
  ModelStore store_{*state_};
  MemoryBudget memory_{1 << 20};
  ModelCache cache_{store_, memory_, {.hot_seconds = 1e6}};
  ReplicaSync sync_{std::make_unique<DirectSource>(server_), store_, cache_, memory_,
                    dir_.Path("synced")};
};

TEST_F(FollowerTest, FetchesOnlyWhatChanged) {
  for (int i = 0; i < 12; ++i) server_.Publish();
  ASSERT_OK(server_.store.SetAlias({"m", 1}, "prod", {}));
  Sync();
  server_.listed = server_.exported = 0;
  ASSERT_OK(server_.store.SetAlias({"m", server_.Publish()}, "prod", {}));
  ASSERT_OK(server_.store.Delete("m", 5));
  Sync();
  EXPECT_EQ(server_.listed, 3);  // One with the poll, and the two that the alias moved between.
  EXPECT_EQ(server_.exported, 1);

  ASSERT_OK(server_.store.SetAlias({"m", 2}, "prod", {}));
  ASSERT_OK(server_.store.DeleteAlias(prod_));
  ASSERT_OK(server_.store.Delete("m", server_.Publish()));
  Sync();
  EXPECT_EQ(server_.exported, 1);
}

TEST_F(FollowerTest, AListThatChangesBetweenPagesLosesNoModelOrAlias) {
  server_.max_page_size = 2;
  for (const bool lists_changes : {true, false}) {
    server_.lists_changes = lists_changes;
    const int64_t old = server_.Publish();
    for (int i = 0; i < 4; ++i) server_.Publish("z");
    bool is_done = false;
    server_.before_page = [&](const v1::ListModelsRequest& request) {
      if (!request.page_token().starts_with("z") || std::exchange(is_done, true)) return;
      ASSERT_OK(server_.store.SetAlias({"m", server_.Publish()}, "prod", {}));
      ASSERT_OK(server_.store.Delete("m", old));
    };
    Sync();
    EXPECT_EQ(Must(store_.Resolve(prod_)).version, old + 1);
  }
}

TEST_F(FollowerTest, AnAliasInUseMovesToAVersionThatIsLoadedAlready) {
  ASSERT_OK(server_.store.SetAlias({"m", server_.Publish()}, "prod", {}));
  Sync();
  ASSERT_OK(cache_.Get(prod_));
  ASSERT_OK(server_.store.SetAlias({"m", server_.Publish()}, "prod", {}));
  Sync();
  EXPECT_EQ(cache_.loads(), 2);
  EXPECT_EQ(Must(cache_.Get(prod_))->info.version(), 2);
  EXPECT_EQ(cache_.loads(), 2);
}

TEST_F(FollowerTest, CopiesAVersionThatIsLargerThanItsMemory) {
  v1::Model model = ScalingModel("m", 2, 1);
  *model.mutable_summary()->mutable_factor() = EncodeMatrix(Matrix::Ones(500, 500));
  server_.Publish(model);
  Sync();
  EXPECT_EQ(Must(store_.Load({"m"})).summary().factor().data(), model.summary().factor().data());
  EXPECT_EQ(memory_.used(), 0);
}

TEST_F(FollowerTest, AShortageIsNotDamageAndMakesItDeleteWhatNothingUses) {
  for (int i = 0; i < 3; ++i) server_.Publish();
  Sync();
  server_.Publish();
  for (const int version : {1, 2, 3}) ASSERT_OK(server_.store.Delete("m", version));
  server_.export_error = ResourceExhausted("no room");
  EXPECT_THAT(sync_.Run({}, {}), FailsWith("no room"));
  EXPECT_EQ(Must(store_.CountVersions()), 1);
  EXPECT_EQ(Must(cache_.Get({"m"}))->info.version(), 3);
  server_.export_error = absl::OkStatus();
  Sync();
  EXPECT_EQ(Must(cache_.Get({"m"}))->info.version(), 4);
}

TEST_F(FollowerTest, RequestsNeverFailOrGoBackWhileVersionsAreReplaced) {
  constexpr int kVersions = 25;
  ASSERT_OK(server_.store.SetAlias({"m", server_.Publish()}, "prod", {}));
  Follower follower(std::make_unique<DirectSource>(server_), store_, cache_, memory_,
                    dir_.Path("synced"));
  while (!follower.has_synced()) follower.CatchUp().IgnoreError();
  ThreadPool threads;
  for (const ModelRef& ref : {prod_, ModelRef{"m"}}) {
    threads.Schedule([&, ref] {
      for (int64_t seen = 0; seen < kVersions;) {
        const int64_t version = Must(cache_.Get(ref))->info.version();
        ASSERT_GE(version, std::exchange(seen, version));
        std::this_thread::sleep_for(std::chrono::microseconds(200));
      }
    });
  }
  for (int version = 2; version <= kVersions; ++version) {
    EXPECT_OK(server_.store.SetAlias({"m", server_.Publish()}, "prod", {}));
    EXPECT_OK(server_.store.Delete("m", version - 1));
    threads.Schedule([&] { EXPECT_OK(follower.CatchUp()); });
  }
  threads.Wait();
  while (Listing(store_) != Listing(server_.store)) ASSERT_OK(follower.CatchUp());
}

}  // namespace
}  // namespace lowrank
