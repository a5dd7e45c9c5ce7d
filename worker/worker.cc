#include "worker/worker.h"

#include <atomic>
#include <thread>

#include <absl/cleanup/cleanup.h>
#include <absl/synchronization/mutex.h>

#include "common/base/resources.h"
#include "common/base/text.h"
#include "common/base/thread_pool.h"
#include "common/service/log/flag_spelling.h"
#include "common/service/log/log.h"
#include "common/service/rpc/outcome.h"
#include "worker/job_directories.h"
#include "worker/listing.h"
#include "worker/pass_runner.h"
#include "worker/server_link.h"

namespace lowrank {
namespace {

class RunningWorker final : public Worker {
 public:
  RunningWorker(std::shared_ptr<grpc::Channel> server, const DataDirectory& directory,
                const WorkerOptions& options, const Resources& resources)
      : server_(std::move(server)),
        directories_(directory),
        worker_(options.threads.value_or(std::min<int64_t>(resources.cpus, kMaxThreads)),
                options.budget_bytes.value_or(resources.memory_bytes)) {
    info_.set_name(Printable(options.name));
    info_.set_group(Printable(options.group));
    info_.set_threads(worker_.execution.threads());
    info_.set_memory_bytes(worker_.execution.memory_bytes());
    info_.set_kernels(worker_.execution.simd().gram->name);
    info_.set_data_dir(Printable(directory.named_root()));
    info_.set_real_data_dir(Printable(directory.root()));
    thread_ = std::jthread([this](const std::stop_token& stop) { KeepJoining(stop); });
  }

  ~RunningWorker() override {
    thread_.request_stop();
    const absl::MutexLock lock(&mutex_);
    stopping_ = true;
  }

  void WaitUntilJoined() override {
    const absl::MutexLock lock(&mutex_, absl::Condition(&has_joined_));
  }

  bool is_joined() const override { return is_joined_; }

  void ReportTo(Metrics& metrics) override {
    metrics.Watch("lowrank_worker_joined", "1 while the worker is in a session.",
                  [this] { return is_joined_ ? 1 : 0; });
    metrics.Watch("lowrank_worker_sessions_total", "Times that it has joined.", sessions_);
    metrics.Watch("lowrank_worker_rounds_in_flight", "Rounds that it is working on.", [this] {
      const absl::MutexLock lock(&mutex_);
      return rounds_;
    });
    metrics.Watch("lowrank_worker_rows_read_total", "Rows that it has read.", worker_.rows_read);
    metrics.Watch("lowrank_worker_pushes_total", "Summaries that the server accepted.", pushes_);
  }

  void Drain(double seconds) override {
    draining_ = true;
    const absl::MutexLock lock(&mutex_);
    mutex_.AwaitWithTimeout(absl::Condition(this, &RunningWorker::IsIdle), absl::Seconds(seconds));
  }

 private:
  bool IsIdle() const ABSL_SHARED_LOCKS_REQUIRED(mutex_) { return rounds_ == 0; }

  void CountRounds(int change) {
    const absl::MutexLock lock(&mutex_);
    rounds_ += change;
  }

  // A call that fails has either found the round over or closed the link, so errors are ignored.
  void RunRound(const v1::RunTask& task, ServerLink& link) {
    const v1::RoundId& round = task.round();
    const absl::StatusOr<v1::RoundPlan> plan = link.GetPlan(task);
    if (!plan.ok()) return;
    const SplitSource splits = [&, lease = task.first()]() mutable -> std::optional<v1::Split> {
      if (!lease.has_split() && lease.more() && !draining_)
        lease = link.TakeSplit(round).value_or(v1::Lease());
      if (!lease.has_split()) return std::nullopt;
      v1::Split split = lease.split();
      lease.clear_split();
      return split;
    };
    v1::RoundResult result;
    if (const absl::StatusOr<DataDirectory> directory = directories_.Of(round.job_id());
        directory.ok()) {
      result = RunPass(*plan, *directory, worker_, splits, [&](int64_t rows, int64_t bytes) {
        return link.ReportProgress(round, rows, bytes).ok();
      });
    } else {
      *result.mutable_failure() = EncodeFailure(directory.status());
    }
    LogInfo(fmt::format("job {}, round {}: {}", round.job_id(), round.round(),
                        result.has_failure() ? result.failure().message()
                                             : "read " + Counted(result.splits_size(), "split")));
    if (link.PushSummary(round, std::move(result)).ok()) ++pushes_;
  }

  v1::FileListing List(const v1::ListTask& task) {
    // A job that has its list already has begun.
    const absl::StatusOr<DataDirectory> directory =
        task.lenient() ? directories_.Of(task.job_id()) : directories_.Begin(task.job_id());
    if (directory.ok()) return ListFiles(task, *directory);
    v1::FileListing failed;
    *failed.mutable_failure() = EncodeFailure(directory.status());
    return failed;
  }

  void DoTask(const v1::JoinResponse& task, ServerLink& link) {
    if (task.has_list())
      return link.ReportFiles(task.list().job_id(), List(task.list())).IgnoreError();
    if (draining_) return;  // Its split is freed when the session ends.
    CountRounds(1);
    RunRound(task.run(), link);
    CountRounds(-1);
  }

  void KeepJoining(const std::stop_token& stop) {
    for (absl::StatusCode last_logged = absl::StatusCode::kOk; !stop.stop_requested();) {
      const absl::Status ended = RunSession(stop, last_logged);
      if (std::exchange(last_logged, ended.code()) != ended.code() && !stop.stop_requested()) {
        LogWarning(
            fmt::format("no session with the server, and will keep trying: {}", WithFlags(ended)));
      }
      const absl::MutexLock lock(&mutex_);
      mutex_.AwaitWithTimeout(absl::Condition(&stopping_), absl::Milliseconds(200));
    }
  }

  // Returns why the session ended, after its tasks have.
  absl::Status RunSession(const std::stop_token& stop, absl::StatusCode& last_logged) {
    ServerLink link(server_);
    const std::stop_callback on_stop(stop,
                                     [&] { link.Close(Cancelled("the worker is stopping")); });
    ThreadPool tasks;
    const absl::Cleanup leave = [&] { is_joined_ = false; };
    return link.Join(info_, [&](const v1::JoinResponse& message) {
      if (message.task_case() != v1::JoinResponse::TASK_NOT_SET) {
        return tasks.Schedule([&, message] { DoTask(message, link); });
      }
      LogInfo(fmt::format("joined as {}, with {} and {} kernels", info_.name(),
                          Counted(info_.threads(), "thread"), info_.kernels()));
      last_logged = absl::StatusCode::kOk;
      is_joined_ = true;
      ++sessions_;
      const absl::MutexLock lock(&mutex_);
      has_joined_ = true;
    });
  }

  const std::shared_ptr<grpc::Channel> server_;
  JobDirectories directories_;
  WorkerContext worker_;
  v1::WorkerInfo info_;

  absl::Mutex mutex_;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
  bool has_joined_ ABSL_GUARDED_BY(mutex_) = false;
  int64_t rounds_ ABSL_GUARDED_BY(mutex_) = 0;  // In progress.

  std::atomic<int64_t> sessions_ = 0;
  std::atomic<bool> is_joined_ = false;
  std::atomic<bool> draining_ = false;
  std::atomic<int64_t> pushes_ = 0;

  std::jthread thread_;  // Last, so that it is stopped and joined first.
};

}  // namespace

std::unique_ptr<Worker> Worker::Start(std::shared_ptr<grpc::Channel> server,
                                      const DataDirectory& directory,
                                      const WorkerOptions& options) {
  return std::make_unique<RunningWorker>(std::move(server), directory, options,
                                         AvailableResources());
}

}  // namespace lowrank
