#include "worker/pass_runner.h"

#include <mutex>
#include <vector>

#include <absl/cleanup/cleanup.h>
#include <absl/synchronization/notification.h>

#include "common/core/engine/pass_executor.h"
#include "common/io/formats/row_reader.h"
#include "common/service/rpc/outcome.h"
#include "worker/score_file.h"

namespace lowrank {
namespace {

constexpr absl::Duration kHeartbeatInterval = absl::Milliseconds(200);

class PassRun {
 public:
  PassRun(const v1::RoundPlan& plan, const DataDirectory& directory, PassExecutor& executor,
          WorkerContext& worker, const Heartbeat& heartbeat)
      : plan_(plan),
        directory_(directory),
        executor_(executor),
        worker_(worker),
        heartbeat_(heartbeat) {}

  absl::StatusOr<v1::RoundResult> Summarize(SplitSource splits) {
    BatchFeed feed(plan_, directory_, std::move(splits), ResultWidth());
    ASSIGN_OR_RETURN(const std::unique_ptr<Summary> sum, ReadAll(feed));
    v1::RoundResult result;
    for (const int64_t id : feed.splits_taken()) result.add_splits(id);
    if (sum) *result.mutable_summary() = sum->ToProto();
    *result.mutable_tally() = feed.stats();
    return result;
  }

  // One file at a time, with every thread.
  absl::StatusOr<v1::RoundResult> WriteScores(const SplitSource& files) {
    constexpr int64_t kSplitsPerThread = 4;
    v1::RoundResult result;
    int64_t rows = 0;
    while (const std::optional<v1::Split> input = files()) {
      ASSIGN_OR_RETURN(ScoreFile out,
                       ScoreFile::Create(plan_, *input, executor_.output_width(), directory_));
      executor_.set_summarizer_factory([&] { return out.MakeWriter(); });
      BatchFeed feed(plan_, directory_, out.Splits(kSplitsPerThread * executor_.threads()),
                     ResultWidth());
      RETURN_IF_ERROR(ReadAll(feed).status());
      // A job that has ended must not replace files.
      if (!Report(feed)) return Aborted("the round was abandoned");
      // A daemon's node may be lost just after the job has counted this file.
      RETURN_IF_ERROR(out.Commit(
          feed.rows_read(), directory_.root().empty() ? Durability::kCached : Durability::kSynced));
      rows += feed.rows_read();
      AddReadStats(feed.stats(), *result.mutable_tally());
      if (out.replaces_file()) result.mutable_tally()->add_replaced_files(out.path());
      result.add_splits(input->id());
    }
    result.mutable_summary()->set_row_count(rows);
    return result;
  }

 private:
  int64_t ResultWidth() const {
    return plan_.pass().stages().empty() ? 1 : executor_.output_width();
  }

  absl::Status ReadOnOneThread(BatchFeed& feed, int thread) {
    BatchFeed::Cursor cursor;
    for (Batch batch; !stopping_;) {
      const std::lock_guard turn(worker_.cores);
      ASSIGN_OR_RETURN(const bool has_rows, feed.Next(cursor, batch));
      if (!has_rows) break;
      BatchView rows = batch.view();
      rows.stream = cursor->split.stream();
      worker_.rows_read += rows.rows;
      RETURN_IF_ERROR(At(cursor->place, executor_.Add(rows, thread)));
    }
    return absl::OkStatus();
  }

  // The executor's threads read, while this one sends heartbeats.
  MadeSummary ReadAll(BatchFeed& feed) {
    std::vector<absl::Status> outcomes(executor_.threads());
    std::atomic<int> reading = executor_.threads();
    absl::Notification all_read;
    rows_reported_ = bytes_reported_ = 0;
    worker_.execution.RunOnThreads(1 + executor_.threads(), [&](int index) {
      if (index == 0) {
        while (!all_read.WaitForNotificationWithTimeout(kHeartbeatInterval)) {
          if (!Report(feed)) stopping_ = true;
        }
        return;
      }
      const absl::Cleanup leave = [&] {
        if (--reading == 0) all_read.Notify();
      };
      outcomes[index - 1] = WithinMemory([&] { return ReadOnOneThread(feed, index - 1); });
      if (!outcomes[index - 1].ok()) stopping_ = true;
    });
    for (const absl::Status& outcome : outcomes) RETURN_IF_ERROR(outcome);
    if (stopping_) return Aborted("the round was abandoned");
    const std::lock_guard turn(worker_.cores);
    return executor_.Finish();
  }

  bool Report(const BatchFeed& feed) {
    const int64_t rows = feed.rows_read() - rows_reported_;
    const int64_t bytes = feed.bytes_read() - bytes_reported_;
    rows_reported_ += rows;
    bytes_reported_ += bytes;
    return heartbeat_(rows, bytes);
  }

  const v1::RoundPlan& plan_;
  const DataDirectory& directory_;
  PassExecutor& executor_;
  WorkerContext& worker_;
  const Heartbeat& heartbeat_;
  std::atomic<bool> stopping_ = false;
  int64_t rows_reported_ = 0;  // Of the current feed.
  int64_t bytes_reported_ = 0;
};

}  // namespace

v1::RoundResult RunPass(const v1::RoundPlan& plan, const DataDirectory& directory,
                        WorkerContext& worker, SplitSource splits, const Heartbeat& heartbeat) {
  auto result = WithinMemory([&]() -> absl::StatusOr<v1::RoundResult> {
    ASSIGN_OR_RETURN(PassExecutor executor,
                     PassExecutor::Create(plan.pass(), plan.features(), worker.execution));
    PassRun run(plan, directory, executor, worker, heartbeat);
    return plan.pass().has_write() ? run.WriteScores(splits) : run.Summarize(std::move(splits));
  });
  if (result.ok()) return *std::move(result);
  v1::RoundResult failed;
  *failed.mutable_failure() = EncodeFailure(result.status());
  return failed;
}

}  // namespace lowrank
