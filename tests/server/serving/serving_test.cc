#include <atomic>

#include "common/base/thread_pool.h"
#include "common/core/data/tensor.h"
#include "server/serving/model_cache.h"
#include "server/serving/projector.h"
#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"
#include "tests/support/temp_dir.h"

namespace lowrank {
namespace {

class ServingTest : public testing::Test {
 protected:
  void Publish(const std::string& name, double factor) {
    ASSERT_OK(store_.Publish(ScalingModel(name, 20, factor),
                             [](const auto&) { return absl::OkStatus(); }));
  }

  absl::StatusOr<v1::Tensor> Project(const ServedModel& model, double value, DType dtype) {
    CallContext call_context(memory_, absl::OkStatus);
    return projector_.Map(model, {}, ToBatch(Matrix::Constant(3, 20, value), dtype).view(),
                          call_context);
  }

  TempDir dir_;
  std::unique_ptr<StateDirectory> state_ = Must(StateDirectory::Open(dir_.root()));
  ModelStore store_{*state_};
  MemoryBudget memory_{int64_t{1} << 30};
  ModelCache cache_{store_, memory_};
  Projector projector_{cache_, nullptr, 1};
};

TEST_F(ServingTest, VersionsSwapUnderLoadWithNoErrorNoMixtureAndNoGrowth) {
  Publish("m", 1);
  const int64_t one_version = Must(cache_.Get({"m"}))->memory.bytes();
  std::atomic<bool> done = false;
  ThreadPool clients;
  for (int i = 0; i < 3; ++i) {
    clients.Schedule([&] {
      do {
        const auto model = Must(cache_.Get({"m"}));
        const v1::Tensor scores = Must(Project(*model, 1, DType::kFloat64));
        ASSERT_EQ(ToMatrix(Must(ViewTensor(scores))),
                  Matrix::Constant(3, 20, static_cast<double>(model->info.version())));
      } while (!done);
    });
  }
  for (int version = 2; version <= 60; ++version) {
    Publish("m", version);
    EXPECT_OK(store_.Delete("m", version - 1));
    EXPECT_EQ(Must(cache_.Get({"m"}))->info.version(), version);
  }
  done = true;
  clients.Wait();
  EXPECT_LT(cache_.bytes(), 5 * one_version);
  EXPECT_THAT(cache_.Get({"m", 59}), FailsWith("no version 59"));
}

TEST_F(ServingTest, ALongRequestStopsOnceItsCallerHasGoneAndReturnsItsMemory) {
  Publish("m", 1);
  const Batch rows = ToBatch(Matrix::Ones(10'000, 20));
  {
    CallContext call_context(memory_, [] { return Cancelled("gone"); });
    std::this_thread::sleep_for(std::chrono::milliseconds(10));  // Until a check is due.
    EXPECT_THAT(projector_.Map(*Must(cache_.Get({"m"})), {}, rows.view(), call_context),
                FailsWith("gone"));
    EXPECT_GT(memory_.used(), cache_.bytes());
  }
  EXPECT_EQ(memory_.used(), cache_.bytes());
}

TEST_F(ServingTest, ScoresAreFloat32ForNarrowRowsAndNeverInfinite) {
  Publish("m", 1e10);
  const auto model = Must(cache_.Get({"m"}));
  EXPECT_EQ(Must(Project(*model, 1, DType::kInt16)).dtype(), v1::DATA_TYPE_FLOAT32);
  EXPECT_EQ(Must(Project(*model, 1, DType::kInt32)).dtype(), v1::DATA_TYPE_FLOAT64);
  EXPECT_THAT(Project(*model, 1e30, DType::kFloat32), FailsWith("overflows float32"));
  EXPECT_OK(Project(*model, 1e30, DType::kFloat64));
}

}  // namespace
}  // namespace lowrank
