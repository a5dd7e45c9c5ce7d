#include "server/coordinator/jobs/job_manager.h"

#include <algorithm>
#include <set>

#include "common/base/text.h"
#include "common/core/model/model_info.h"
#include "common/service/log/log.h"
#include "common/service/rpc/outcome.h"
#include "server/coordinator/jobs/job_result.h"
#include "server/coordinator/jobs/job_spec.h"

namespace lowrank {
namespace {

// A job that kills the server must not do so for ever. One that had not got as far as its list of
// files is less likely to be the cause, and so has more tries.
absl::Status CheckCrashes(const v1::Job& job, int64_t crashes, const Journal& journal) {
  constexpr int64_t kMaxCrashesWithFiles = 5;
  constexpr int64_t kMaxCrashes = 10;
  if (crashes < kMaxCrashesWithFiles) return absl::OkStatus();
  const std::optional<v1::JobStart> start = journal.ReadStart();
  if (!start && crashes < kMaxCrashes) return absl::OkStatus();
  std::vector<std::string> files;
  if (start) {
    for (const auto& entry : start->catalog().entries()) files.push_back(entry.file().path());
  }
  if (files.empty()) files.assign(job.spec().data().begin(), job.spec().data().end());
  return Aborted(
      "the server died {} times in a row while it ran this job{}; look at its log and its memory, "
      "and submit the job again",
      crashes, files.empty() ? "" : ", on " + Listed(files));
}

}  // namespace

absl::StatusOr<v1::Job> JobManager::Submit(const v1::JobSpec& spec,
                                           const std::string& idempotency_key) {
  constexpr size_t kMaxKeyBytes = 256;
  if (idempotency_key.size() > kMaxKeyBytes)
    return InvalidArgument("an idempotency key has at most {} bytes", kMaxKeyBytes);
  RETURN_IF_ERROR(ValidateJobSpec(spec, options_));
  absl::ReleasableMutexLock store_lock(&store_mutex_);
  StoreEnds();
  absl::ReleasableMutexLock lock(&mutex_);
  if (stopped_) return Unavailable("the server is stopping");
  const bool is_full = std::ssize(active_) >= options_.max_running + options_.max_queued;
  lock.Release();
  if (is_full && !jobs_.HasKey(idempotency_key).value_or(false)) {
    return ResourceExhausted(
        "the queue is full, with {}; try again later, or raise the server's --max-queued-jobs",
        Counted(options_.max_queued, "job"));
  }
  ASSIGN_OR_RETURN(JobStore::Created created,
                   jobs_.Create(spec, idempotency_key, !options_.embedded));
  const int64_t id = created.job.id();
  if (created.is_new) {
    LogInfo(fmt::format("job {} submitted, for model {}", id, spec.model()));
    Enqueue(std::move(created.job), 0);
  }
  store_lock.Release();
  StartQueued();
  return Get(id);
}

absl::Status JobManager::Resume() {
  ASSIGN_OR_RETURN(const std::vector<JobStore::Adopted> adopted, jobs_.Adopt());
  std::set<int64_t> resumed;
  for (const auto& [job, starts] : adopted) {
    // A server that stops in good order stores its jobs as queued.
    const int64_t crashes = job.state() == v1::JOB_STATE_RUNNING ? starts : 0;
    Enqueue(job, crashes);
    if (const absl::Status sound = CheckCrashes(job, crashes, Journal(journals_, job));
        !sound.ok()) {
      End(job, v1::JOB_STATE_FAILED, sound);
      continue;
    }
    LogInfo(fmt::format("job {} resumed", job.id()));
    resumed.insert(job.id());
  }
  Journal::KeepOnly(journals_, resumed);
  StartQueued();
  return absl::OkStatus();
}

void JobManager::ReportTo(Metrics& metrics) {
  const auto count = [this](bool is_running) {
    const absl::MutexLock lock(&mutex_);
    int64_t jobs = 0;
    for (const auto& [id, active] : active_) jobs += IsRunning(id) == is_running ? 1 : 0;
    return jobs;
  };
  metrics.Watch("lowrank_jobs_running", "Jobs that are running.", [count] { return count(true); });
  metrics.Watch("lowrank_jobs_queued", "Jobs that wait behind others, or for memory.",
                [count] { return count(false); });
  metrics.Watch("lowrank_jobs_stopping", "Cancelled jobs that still hold a slot.", [this] {
    const absl::MutexLock lock(&mutex_);
    return queue_.stopping();
  });
  metrics.Watch("lowrank_jobs_succeeded_total", "Jobs that succeeded.", totals_.succeeded);
  metrics.Watch("lowrank_jobs_failed_total", "Jobs that failed.", totals_.failed);
  metrics.Watch("lowrank_rounds_total", "Rounds that finished.", totals_.rounds);
  metrics.Watch("lowrank_rows_counted_total", "Rows in accepted summaries.", totals_.rows);
  metrics.Watch("lowrank_pushed_bytes_total", "Bytes of summaries.", totals_.pushed_bytes);
  metrics.Watch("lowrank_takeovers_total", "Speculative task attempts.", totals_.speculations);
  metrics.Watch("lowrank_isolated_tasks_total", "Tasks run alone after workers were lost.",
                totals_.isolated_tasks);
}

void JobManager::Enqueue(v1::Job job, int64_t crashes) {
  const auto shared = std::make_shared<const v1::Job>(std::move(job));
  const absl::MutexLock lock(&mutex_);
  queue_.Add(*shared, crashes);
  active_[shared->id()] = {shared, crashes};
}

void JobManager::StartQueued() {
  const absl::MutexLock store_lock(&store_mutex_);
  std::vector<ActiveJob> started;
  {
    const absl::MutexLock lock(&mutex_);
    if (stopped_) return;
    for (const int64_t id : queue_.Start()) {
      active_.at(id).progress.set_activity("starting");
      started.push_back(active_.at(id));
    }
  }
  for (const ActiveJob& active : started) {
    StoreState(*active.job, v1::JOB_STATE_RUNNING);
    if (active.crashes > 0) jobs_.SetStarts(active.job->id(), active.crashes + 1).IgnoreError();
    threads_.Schedule([this, job = active.job] { Run(*job); });
  }
}

// Only other processes and later servers read this state, so a full disk does not stop the job.
void JobManager::StoreState(v1::Job job, v1::JobState state) {
  job.set_state(state);
  jobs_.Update(job).IgnoreError();
}

std::shared_ptr<const v1::Job> JobManager::BeginEnding(int64_t id) {
  const absl::MutexLock lock(&mutex_);
  const auto found = active_.find(id);
  if (found == active_.end() || std::exchange(found->second.is_ending, true)) return nullptr;
  if (found->second.cluster) found->second.cluster->Abort(Aborted("job {} is over", id));
  return found->second.job;
}

void JobManager::End(const v1::Job& job, v1::JobState state, const absl::Status& error) {
  const int64_t id = job.id();
  LogInfo(fmt::format("job {} {}", id, error.ok() ? "succeeded" : "ended: " + WithFlags(error)));
  if (state == v1::JOB_STATE_FAILED) ++totals_.failed;
  if (state == v1::JOB_STATE_SUCCEEDED) ++totals_.succeeded;
  const absl::MutexLock store_lock(&store_mutex_);
  std::optional<v1::Job> unstored;
  if (!error.ok()) unstored = RecordOfEnd(job, state, error);
  if (unstored && jobs_.Update(*unstored).ok()) unstored.reset();
  if (!unstored) jobs_.Release(id);
  {
    const absl::MutexLock lock(&mutex_);
    if (unstored) unstored_[id] = *std::move(unstored);
    active_.erase(id);
    queue_.End(id);
    job_ended_.SignalAll();
  }
  StoreEnds();
}

void JobManager::StoreEnds() {
  while (true) {
    absl::ReleasableMutexLock brief_lock(&mutex_);
    if (unstored_.empty()) return;
    const v1::Job job = unstored_.begin()->second;
    brief_lock.Release();
    if (const absl::Status stored = jobs_.Update(job); !stored.ok()) {
      return LogWarning(
          fmt::format("cannot record the end of job {}: {}", job.id(), WithFlags(stored)));
    }
    jobs_.Release(job.id());
    const absl::MutexLock lock(&mutex_);
    unstored_.erase(job.id());
  }
}

absl::StatusOr<v1::Job> JobManager::Get(int64_t id) const {
  absl::ReleasableMutexLock lock(&mutex_);
  if (!active_.contains(id)) {
    const bool is_stopping = queue_.IsStopping(id);
    if (unstored_.contains(id)) return unstored_.at(id);
    lock.Release();
    ASSIGN_OR_RETURN(v1::Job job, jobs_.Get(id));
    if (is_stopping && job.state() == v1::JOB_STATE_CANCELLED)
      job.mutable_progress()->set_activity("ending its step");
    return job;
  }
  ActiveJob active = active_.at(id);
  if (queue_.IsQueued(id)) active.progress.set_activity(queue_.WhyQueued(id));
  const bool is_running = IsRunning(id);
  lock.Release();
  v1::Job job = *active.job;
  job.set_state(is_running ? v1::JOB_STATE_RUNNING : v1::JOB_STATE_QUEUED);
  *job.mutable_progress() = active.cluster ? active.cluster->Progress() : active.progress;
  return job;
}

absl::StatusOr<v1::Job> JobManager::Await(int64_t id, absl::Duration timeout) const {
  const absl::Time deadline = absl::Now() + timeout;
  absl::ReleasableMutexLock lock(&mutex_);
  const bool is_own = active_.contains(id);
  for (bool late = false; !late && !stopped_ && active_.contains(id);)
    late = job_ended_.WaitWithDeadline(&mutex_, deadline);
  // An embedded cluster is about to store why the job ended.
  while (stopped_ && options_.embedded && active_.contains(id)) job_ended_.Wait(&mutex_);
  if (stopped_ && active_.contains(id)) return Unavailable("the server is stopping");
  lock.Release();
  ASSIGN_OR_RETURN(v1::Job job, Get(id));
  if (is_own || HasEnded(job)) return job;
  absl::SleepFor(timeout);  // Another process runs it.
  return Get(id);
}

absl::StatusOr<std::vector<v1::Job>> JobManager::List(int64_t before, int64_t limit) const {
  ASSIGN_OR_RETURN(std::vector<v1::Job> jobs, jobs_.List(before, limit));
  for (v1::Job& job : jobs) {
    if (job.end_time_unix_ms() == 0 || job.state() == v1::JOB_STATE_CANCELLED) {
      ASSIGN_OR_RETURN(job, Get(job.id()));
    }
    if (job.has_result()) AbridgeForList(*job.mutable_result());
  }
  return jobs;
}

std::vector<int64_t> JobManager::UnfinishedIds() const {
  const absl::MutexLock lock(&mutex_);
  std::vector<int64_t> ids;
  ids.reserve(active_.size());
  for (const auto& [id, active] : active_) ids.push_back(id);
  return ids;
}

absl::StatusOr<v1::Job> JobManager::Cancel(int64_t id) {
  if (const std::shared_ptr<const v1::Job> job = BeginEnding(id)) {
    End(*job, v1::JOB_STATE_CANCELLED, Cancelled("it was cancelled"));
    StartQueued();
  } else {
    const absl::MutexLock store_lock(&store_mutex_);
    StoreEnds();
  }
  {
    const absl::MutexLock lock(&mutex_);
    while (active_.contains(id) && active_.at(id).is_ending) job_ended_.Wait(&mutex_);
    if (unstored_.contains(id)) {
      return ResourceExhausted(
          "job {} has stopped, but that cannot be recorded, so a restart would resume it; "
          "free some space in the state directory, and cancel it again",
          id);
    }
  }
  ASSIGN_OR_RETURN(v1::Job job, Get(id));
  if (job.state() == v1::JOB_STATE_CANCELLED) return job;
  if (!HasEnded(job))
    return FailedPrecondition("job {} runs in another process; cancel it through that one", id);
  return FailedPrecondition("job {} has already {}", id, job.has_result() ? "succeeded" : "failed");
}

absl::StatusOr<std::shared_ptr<JobCluster>> JobManager::ClusterOf(int64_t id) const {
  const absl::MutexLock lock(&mutex_);
  const auto found = active_.find(id);
  if (found == active_.end() || !found->second.cluster) return Aborted("job {} is over", id);
  return found->second.cluster;
}

void JobManager::WorkersChanged() const {
  const absl::MutexLock lock(&mutex_);
  for (const auto& [id, active] : active_) {
    if (active.cluster) active.cluster->WorkersChanged();
  }
}

void JobManager::Stop() {
  std::vector<ActiveJob> unfinished;
  {
    const absl::MutexLock store_lock(&store_mutex_);
    StoreEnds();
    absl::ReleasableMutexLock lock(&mutex_);
    if (std::exchange(stopped_, true)) return;
    job_ended_.SignalAll();
    for (const auto& [id, active] : active_) {
      if (active.is_ending) continue;
      if (active.cluster) active.cluster->Abort(Unavailable("the server is stopping"));
      if (options_.embedded || !queue_.IsQueued(id)) unfinished.push_back(active);
    }
    lock.Release();
    for (const ActiveJob& active : unfinished) {
      if (options_.embedded) break;
      StoreState(*active.job, v1::JOB_STATE_QUEUED);
      jobs_.SetStarts(active.job->id(), 1).IgnoreError();
    }
  }
  for (const ActiveJob& active : unfinished) {
    if (!options_.embedded || !BeginEnding(active.job->id())) continue;
    End(*active.job, v1::JOB_STATE_FAILED,
        Aborted("the process stopped before the job ended; submit it again"));
  }
}

}  // namespace lowrank
