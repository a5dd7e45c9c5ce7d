// What JobManager does on a job's own thread.
#include "common/base/allocator.h"
#include "common/base/text.h"
#include "common/service/log/log.h"
#include "server/coordinator/jobs/job_manager.h"
#include "server/coordinator/jobs/job_result.h"
#include "server/low_priority.h"

namespace lowrank {

void JobManager::Run(const v1::Job& job) {
  const int64_t id = job.id();
  bool is_ending = false;
  const auto run = [&] { return RunWithinBudget(job, is_ending); };
  const absl::Status outcome = options_.embedded ? run() : AtLowPriority(run);
  absl::ReleasableMutexLock brief_lock(&mutex_);
  if (stopped_ && !is_ending) return;  // Stop has dealt with it, and the next server may resume it.
  brief_lock.Release();
  if (is_ending || BeginEnding(id))
    End(job, outcome.ok() ? v1::JOB_STATE_SUCCEEDED : v1::JOB_STATE_FAILED, outcome);
  Journal(journals_, job).Erase();
  {
    const absl::MutexLock lock(&mutex_);
    queue_.Vacate(id);
  }
  StartQueued();
}

absl::Status JobManager::RunWithinBudget(const v1::Job& job, bool& is_ending) {
  const int64_t id = job.id();
  const auto memory = std::make_shared<JobMemory>(budget_, id);
  const auto begin_ending = [&]() -> absl::Status {
    // The job has gone on without a version that there was no memory to load.
    if (memory->is_short()) return Unavailable("the job must run again");
    const absl::MutexLock store_lock(&store_mutex_);  // No earlier state may be stored after this.
    is_ending = BeginEnding(id) != nullptr;
    return is_ending ? absl::OkStatus() : Cancelled("the job has ended");
  };
  while (true) {
    auto cluster = std::make_shared<JobCluster>(job, options_, pool_, Journal(journals_, job),
                                                memory, totals_, [this, id] { NoteProgress(id); });
    RETURN_IF_ERROR(Attach(id, cluster));
    absl::Status outcome = WithinMemory(
        [&] { return RunToResult(job, options_, *cluster, models_, jobs_, begin_ending); });
    const bool must_wait = !is_ending && memory->is_short();
    Detach(id, *cluster);
    cluster.reset();
    if (!options_.embedded) ReturnFreedMemory(memory->bytes());
    if (!must_wait) return outcome;
    RETURN_IF_ERROR(AwaitMemory(id, *memory));
  }
}

bool JobManager::IsWanted(int64_t id) const {
  return !stopped_ && active_.contains(id) && !active_.at(id).is_ending;
}

absl::Status JobManager::Attach(int64_t id, std::shared_ptr<JobCluster> cluster) {
  const absl::MutexLock lock(&mutex_);
  if (!IsWanted(id)) return Cancelled("the job has ended");
  active_.at(id).cluster = std::move(cluster);
  active_.at(id).awaits_memory = false;
  return absl::OkStatus();
}

void JobManager::Detach(int64_t id, JobCluster& cluster) {
  cluster.Abort(Aborted("job {} is over", id));
  const absl::MutexLock lock(&mutex_);
  if (!active_.contains(id)) return;
  active_.at(id).cluster.reset();
  active_.at(id).progress = cluster.Progress();
}

absl::Status JobManager::AwaitMemory(int64_t id, JobMemory& memory) {
  const std::string need = HumanBytes(static_cast<double>(memory.bytes()));
  LogInfo(fmt::format("job {} waits for {} of memory", id, need));
  while (!memory.TryAgain()) {
    const std::string activity =
        fmt::format("waiting for {} of the server's memory, which {} hold", need,
                    budget_.used() > 0 ? "other jobs" : "requests and models in use");
    const absl::MutexLock lock(&mutex_);
    if (!IsWanted(id)) return Cancelled("the job has ended");
    ActiveJob& active = active_.at(id);
    active.awaits_memory = true;
    active.progress.Clear();
    active.progress.set_activity(activity);
    job_ended_.WaitWithTimeout(&mutex_, absl::Milliseconds(100));  // Requests signal nothing.
  }
  return absl::OkStatus();
}

void JobManager::NoteProgress(int64_t id) {
  {
    const absl::MutexLock lock(&mutex_);
    if (!active_.contains(id) || std::exchange(active_.at(id).crashes, 0) == 0) return;
    queue_.NoteProgress(id);
  }
  jobs_.SetStarts(id, 1).IgnoreError();
  StartQueued();
}

}  // namespace lowrank
