#include "server/access/admission_controller.h"

#include <thread>

#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

constexpr int64_t kMiB = 1 << 20;

template <typename Condition>
void SpinUntil(Condition condition) {
  while (!condition()) std::this_thread::sleep_for(std::chrono::microseconds(200));
}

// Raises `peak` to `value`.
void Record(std::atomic<int64_t>& peak, int64_t value) {
  for (int64_t seen = peak; seen < value && !peak.compare_exchange_weak(seen, value);) {
  }
}

class AdmissionTest : public testing::Test {
 protected:
  static constexpr int64_t kMaxRequests = 3;

  absl::Status Call(const AdmissionController::Handler& handler,
                    const std::string& method = "Project", uint16_t port = 1) {
    return admission_->Admit(method, {}, {absl::OkStatus, [] {}, port}, handler);
  }
  absl::Status CallReserving(int64_t bytes) {
    return Call([&](CallContext& call) { return call.Reserve(bytes); });
  }

  MemoryBudget memory_{100 * kMiB};
  Metrics metrics_;
  const std::unique_ptr<AdmissionController> admission_ =
      AdmissionController::Open({.max_requests = kMaxRequests, .memory_mib = 64}, 1, memory_,
                                metrics_)
          .value();
};

TEST_F(AdmissionTest, ConcurrentCallsStayWithinTheLimitsAndGiveAllBack) {
  std::atomic<int64_t> running = 0, held = 0, peak_running = 0, peak_held = 0;
  const auto call_often = [&](int64_t bytes) {
    const auto handler = [&](CallContext& call) -> absl::Status {
      absl::Status received;
      RETURN_IF_ERROR(call.Receive([&] { received = call.Reserve(bytes / 4); }));
      RETURN_IF_ERROR(received);
      RETURN_IF_ERROR(call.Reserve(bytes - bytes / 4));
      Record(peak_running, ++running);
      Record(peak_held, held += bytes);
      std::this_thread::yield();
      held -= bytes;
      --running;
      return absl::OkStatus();
    };
    for (int done = 0; done < 100;) {
      const absl::Status outcome = Call(handler);
      ASSERT_TRUE(outcome.ok() || IsRetryable(outcome)) << outcome;
      if (outcome.ok()) ++done;
      std::this_thread::yield();
    }
  };
  {
    // As a job does, this takes from the same budget.
    const std::jthread job([&](const std::stop_token& stop) {
      for (Reservation solve(memory_); !stop.stop_requested(); solve.Release()) {
        if (solve.TryResize(60 * kMiB)) std::this_thread::yield();
        EXPECT_THAT(metrics_.Text(), testing::HasSubstr("lowrank_requests_arriving"));
      }
    });
    std::vector<std::jthread> callers;
    for (int64_t mib = 2; mib <= 30; mib += 4) callers.emplace_back(call_often, mib * kMiB);
  }
  EXPECT_LE(peak_running, kMaxRequests);
  EXPECT_LE(peak_held, 64 * kMiB);
  EXPECT_EQ(memory_.used(), 0);
  EXPECT_FALSE(admission_->ListenerOptions(1).is_busy(1));
}

TEST_F(AdmissionTest, OnlyACallThatCouldFitLaterIsRetryable) {
  const absl::Status never = CallReserving(65 * kMiB);
  EXPECT_THAT(never, FailsWith("send fewer rows"));
  EXPECT_FALSE(IsRetryable(never));

  Reservation job(memory_);
  ASSERT_TRUE(job.TryResize(90 * kMiB));
  const absl::Status not_now = CallReserving(20 * kMiB);
  EXPECT_THAT(not_now, FailsWith("other work holds the server's memory"));
  EXPECT_TRUE(IsRetryable(not_now));
  job.Release();
  EXPECT_TRUE(CallReserving(20 * kMiB).ok());
}

TEST_F(AdmissionTest, ADetachedReplyStaysReserved) {
  std::optional<Reservation> reply;
  EXPECT_TRUE(Call([&](CallContext& call) {
                absl::Status reserved = call.Reserve(9 * kMiB);
                reply = call.Detach(kMiB);
                return reserved;
              }).ok());
  EXPECT_EQ(memory_.used(), kMiB);
}

TEST_F(AdmissionTest, CallsThatAwaitTheirRequestsLeaveRoomForOthers) {
  constexpr int kSlowCalls = 4 * kMaxRequests;
  std::atomic<int> waiting = 0;
  std::atomic<bool> has_arrived = false;
  const auto slow = [&](CallContext& call) {
    return call.Receive([&] {
      ++waiting;
      SpinUntil([&] { return has_arrived.load(); });
    });
  };
  std::vector<std::jthread> callers;
  for (int i = 1; i <= kSlowCalls; ++i) {
    callers.emplace_back([&] { Call(slow, "Project", 7).IgnoreError(); });
    SpinUntil([&] { return waiting == i; });
  }
  const auto is_busy = admission_->ListenerOptions(1).is_busy;
  EXPECT_TRUE(Call([&](CallContext& call) {
                EXPECT_TRUE(is_busy(1));
                EXPECT_FALSE(is_busy(7));
                return call.Reserve(kMiB);
              }).ok());
  EXPECT_EQ(admission_->SecondsIdle(), 0);  // A drain still waits for them.
  has_arrived = true;
}

// An entry whose eviction is recorded.
struct Arrival {
  explicit Arrival(ArrivingCalls& calls) : entry(calls, hang_up) {}

  std::atomic<int> hang_ups = 0;
  const std::function<void()> hang_up = [this] { ++hang_ups; };
  ArrivingCalls::Entry entry;
};

TEST(ArrivingCallsTest, ANewCallEvictsTheOneThatProgressedLongestAgo) {
  ArrivingCalls calls({.calls = 2, .bytes = 10 * kMiB});
  Arrival first(calls), second(calls);
  ASSERT_TRUE(first.entry.TryGrow(kMiB));
  ASSERT_TRUE(second.entry.TryGrow(1));
  const Arrival third(calls);
  EXPECT_EQ(first.hang_ups, 0);
  EXPECT_EQ(second.hang_ups, 1);
  EXPECT_FALSE(second.entry.TryGrow(1));
  EXPECT_EQ(calls.size(), 2);
}

TEST(ArrivingCallsTest, OnlyStalledCallsLoseTheirMemory) {
  for (const bool is_stalled : {false, true}) {
    ArrivingCalls calls({.calls = 9, .bytes = 10 * kMiB, .stalled_seconds = is_stalled ? 0 : 1e9});
    Arrival empty(calls), first(calls), second(calls), last(calls);
    ASSERT_TRUE(first.entry.TryGrow(5 * kMiB) && second.entry.TryGrow(5 * kMiB));
    EXPECT_EQ(last.entry.TryGrow(kMiB), is_stalled);
    EXPECT_EQ(first.entry.is_evicted(), is_stalled);
    EXPECT_EQ(empty.hang_ups + second.hang_ups, 0);
  }
}

TEST(ArrivingCallsTest, CallsThatEvictEachOtherLeaveNothingBehind) {
  ArrivingCalls calls({.calls = 4, .bytes = 3 * kMiB, .stalled_seconds = 0});
  {
    std::vector<std::jthread> callers(8);
    for (std::jthread& caller : callers) {
      caller = std::jthread([&] {
        for (int i = 0; i < 300; ++i) {
          Arrival arrival(calls);
          while (arrival.entry.TryGrow(kMiB)) std::this_thread::yield();
          EXPECT_LE(arrival.hang_ups, 1);
          EXPECT_LE(calls.size(), 4);
        }
      });
    }
  }
  EXPECT_EQ(calls.size(), 0);
  EXPECT_TRUE(Arrival(calls).entry.TryGrow(3 * kMiB));
}

}  // namespace
}  // namespace lowrank
