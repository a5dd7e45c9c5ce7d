#include "worker/pass_runner.h"

#include <algorithm>
#include <chrono>
#include <future>
#include <stop_token>
#include <vector>

#include "common/codec/outcome.h"
#include "common/model/chain.h"
#include "common/summary/summary.h"

namespace lowrank {
namespace {

// Null if there were no rows.
using PartialSum = absl::StatusOr<std::unique_ptr<Summary>>;

constexpr std::chrono::milliseconds kHeartbeatInterval(200);

// Each thread has a summarizer of its own, so wide data may leave room for only a few.
int64_t ThreadsThatFit(const Workshop& workshop, double summarizer_bytes) {
  constexpr double kUsableShare = 0.75;
  const double room =
      kUsableShare * static_cast<double>(workshop.memory_bytes) / (summarizer_bytes + 1);
  return static_cast<int64_t>(std::clamp(room, 1.0, static_cast<double>(workshop.threads)));
}

PartialSum FoldBatches(const v1::Pass& pass, const Chain& stages, BatchFeed& feed, FairGate& cores,
                       const std::stop_source& stop) {
  std::unique_ptr<Summarizer> summarizer;
  BatchFeed::Cursor cursor;
  Batch read;
  Batch mapped;
  while (!stop.stop_requested()) {
    const std::lock_guard turn(cores);
    ASSIGN_OR_RETURN(const bool has_rows, feed.Next(cursor, read));
    if (!has_rows) return summarizer ? summarizer->Finish() : nullptr;
    if (!summarizer) {
      ASSIGN_OR_RETURN(summarizer, MakeSummarizer(pass, stages.output_width()));
    }
    const std::string& path = cursor->split.path();
    ASSIGN_OR_RETURN(const BatchView rows, At(path, stages.Apply(read.view(), mapped)));
    RETURN_IF_ERROR(At(path, summarizer->Add(rows)));
  }
  return nullptr;
}

PartialSum AddUp(std::vector<std::future<PartialSum>>& threads) {
  std::unique_ptr<Summary> sum;
  for (std::future<PartialSum>& thread : threads) {
    ASSIGN_OR_RETURN(std::unique_ptr<Summary> part, thread.get());
    if (!sum) {
      sum = std::move(part);
    } else if (part) {
      RETURN_IF_ERROR(sum->Merge(*part));
    }
  }
  return sum;
}

absl::StatusOr<v1::RoundResult> Run(const v1::RoundPlan& plan, Workshop& workshop, BatchFeed& feed,
                                    const Heartbeat& heartbeat) {
  ASSIGN_OR_RETURN(const Chain stages, Chain::FromProto(plan.features(), plan.pass().stages()));
  std::stop_source stop;
  const auto fold = [&] {
    PartialSum part =
        WithinMemory([&] { return FoldBatches(plan.pass(), stages, feed, workshop.cores, stop); });
    if (!part.ok()) stop.request_stop();
    return part;
  };
  std::vector<std::future<PartialSum>> threads(
      ThreadsThatFit(workshop, SummarizerBytes(plan.pass(), stages.output_width())));
  for (auto& thread : threads) thread = std::async(std::launch::async, fold);

  int64_t rows_told = 0;
  int64_t bytes_told = 0;
  for (const auto& thread : threads) {
    while (thread.wait_for(kHeartbeatInterval) == std::future_status::timeout) {
      const int64_t rows = feed.rows_read() - rows_told;
      const int64_t bytes = feed.bytes_read() - bytes_told;
      if (!heartbeat(rows, bytes)) stop.request_stop();
      rows_told += rows;
      bytes_told += bytes;
    }
  }
  ASSIGN_OR_RETURN(const std::unique_ptr<Summary> sum, AddUp(threads));
  if (stop.stop_requested()) return Aborted("the round was abandoned");

  v1::RoundResult result;
  for (const int64_t id : feed.splits_taken()) result.add_splits(id);
  if (sum) *result.mutable_summary() = sum->ToProto();
  return result;
}

}  // namespace

v1::RoundResult RunPass(const v1::RoundPlan& plan, Workshop& workshop, SplitSource splits,
                        const Heartbeat& heartbeat) {
  BatchFeed feed(plan, workshop.directory, std::move(splits));
  auto result = WithinMemory([&] { return Run(plan, workshop, feed, heartbeat); });
  if (result.ok()) return *std::move(result);
  v1::RoundResult failed;
  *failed.mutable_failure() = EncodeFailure(result.status());
  return failed;
}

}  // namespace lowrank
