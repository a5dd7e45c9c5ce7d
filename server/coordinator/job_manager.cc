#include "server/coordinator/job_manager.h"

#include <algorithm>
#include <set>

#include "common/base/resources.h"
#include "common/base/text.h"
#include "common/core/model/model_info.h"
#include "common/service/log/log.h"
#include "common/service/rpc/outcome.h"
#include "server/coordinator/batch_projection.h"
#include "server/coordinator/job_spec.h"
#include "server/coordinator/training.h"

namespace lowrank {

// A job goes back to clients, which by default accept 4 MiB. Options and diagnostics are left out
// beyond this size. A diagnostic's text remains.
constexpr size_t kMaxDetailBytes = size_t{64} << 10;

absl::StatusOr<v1::Job> JobManager::Submit(const v1::JobSpec& spec,
                                           const std::string& idempotency_key) {
  constexpr size_t kMaxKeyBytes = 256;
  if (idempotency_key.size() > kMaxKeyBytes)
    return InvalidArgument("an idempotency key has at most {} bytes", kMaxKeyBytes);
  RETURN_IF_ERROR(ValidateJobSpec(spec, options_));
  absl::ReleasableMutexLock lock(&mutex_);
  if (stopped_) return Unavailable("the server is stopping");
  RecordEnds();
  if (std::ssize(active_) >= options_.max_running + options_.max_queued &&
      !jobs_.HasKey(idempotency_key).value_or(false)) {
    return ResourceExhausted(
        "the queue is full, with {}; try again later, or raise the server's --max-queued-jobs",
        Counted(options_.max_queued, "job"));
  }
  ASSIGN_OR_RETURN(const JobStore::Created created,
                   jobs_.Create(spec, idempotency_key, !options_.embedded));
  const int64_t id = created.job.id();
  if (created.is_new) {
    LogInfo(fmt::format("job {} submitted, for model {}", id, spec.model()));
    Enqueue(created.job, 0);
    StartQueued();
  }
  lock.Release();
  return Get(id);
}

absl::Status JobManager::Resume() {
  // A job that makes the server run out of memory must not do so for ever.
  constexpr int64_t kMaxStarts = 10;
  ASSIGN_OR_RETURN(const std::vector<JobStore::Adopted> adopted, jobs_.Adopt());
  std::set<int64_t> ids;
  for (const auto& [job, starts] : adopted) ids.insert(job.id());
  Journal::KeepOnly(journals_, ids);
  const absl::MutexLock lock(&mutex_);
  for (const auto& [job, starts] : adopted) {
    LogInfo(fmt::format("job {} resumed", job.id()));
    Enqueue(job, starts);
    if (starts < kMaxStarts) continue;
    End(job.id(), v1::JOB_STATE_FAILED,
        Aborted("the server died {} times in a row while it ran this job; check its memory, and "
                "submit the job again",
                starts));
  }
  StartQueued();
  return absl::OkStatus();
}

void JobManager::ReportTo(Metrics& metrics) {
  const auto count = [this](v1::JobState state) {
    const absl::MutexLock lock(&mutex_);
    return std::ranges::count(active_, state, [](auto& each) { return each.second.job.state(); });
  };
  metrics.Watch("lowrank_jobs_running", "Jobs that are running.",
                [count] { return count(v1::JOB_STATE_RUNNING); });
  metrics.Watch("lowrank_jobs_queued", "Jobs that wait behind others.",
                [count] { return count(v1::JOB_STATE_QUEUED); });
  metrics.Watch("lowrank_jobs_succeeded_total", "Jobs that succeeded.", totals_.succeeded);
  metrics.Watch("lowrank_jobs_failed_total", "Jobs that failed.", totals_.failed);
  metrics.Watch("lowrank_rounds_total", "Rounds that finished.", totals_.rounds);
  metrics.Watch("lowrank_rows_counted_total", "Rows in accepted summaries.", totals_.rows);
  metrics.Watch("lowrank_pushed_bytes_total", "Bytes of summaries.", totals_.pushed_bytes);
  metrics.Watch("lowrank_takeovers_total", "Speculative task attempts.", totals_.speculations);
}

void JobManager::Enqueue(v1::Job job, int64_t starts) {
  const int64_t id = job.id();
  const auto on_progress = [this, id, starts] {
    if (starts > 0) jobs_.SetStarts(id, 1).IgnoreError();
  };
  job.set_state(v1::JOB_STATE_QUEUED);
  auto cluster = std::make_shared<JobCluster>(job, options_, pool_, Journal(journals_, job),
                                              totals_, on_progress);
  active_[id] = {std::move(job), std::move(cluster), starts};
}

void JobManager::StartQueued() {
  std::set<std::string> trained;  // Models of earlier jobs, which an update must wait for.
  for (auto& [id, active] : active_) {
    if (stopped_ || running_ >= options_.max_running) return;
    const v1::JobSpec& spec = active.job.spec();
    const bool must_wait = std::ranges::any_of(
        spec.update().models(), [&](const std::string& name) { return trained.contains(name); });
    if (!spec.has_project()) trained.insert(spec.model());
    if (active.job.state() != v1::JOB_STATE_QUEUED || must_wait) continue;
    active.job.set_state(v1::JOB_STATE_RUNNING);
    jobs_.Update(active.job).IgnoreError();  // Only other processes read this state from the store.
    if (active.starts > 0) jobs_.SetStarts(id, active.starts + 1).IgnoreError();
    ++running_;
    threads_.Schedule([this, job = active.job, cluster = active.cluster] { Run(job, *cluster); });
  }
}

void JobManager::Run(const v1::Job& job, JobCluster& cluster) {
  absl::Status outcome;
  // On a thread of its own, since the next job's thread starts from this one and would inherit the
  // priority.
  std::jthread([&] {
    if (!options_.embedded) LowerThreadPriority();  // Projections come first.
    outcome = WithinMemory([&] {
      return job.spec().has_project() ? ProjectFiles(job, cluster) : TrainAndPublish(job, cluster);
    });
  }).join();
  const absl::MutexLock lock(&mutex_);
  --running_;
  if (!outcome.ok() && stopped_ && active_.contains(job.id()) && !active_[job.id()].publishing)
    return;  // The next server resumes it.
  End(job.id(), outcome.ok() ? v1::JOB_STATE_SUCCEEDED : v1::JOB_STATE_FAILED, outcome);
  Journal(journals_, job).Erase();
  StartQueued();
}

absl::Status JobManager::TrainAndPublish(const v1::Job& job, JobCluster& cluster) {
  ASSIGN_OR_RETURN(Trained trained, RunTraining(job, options_, models_, cluster));
  RETURN_IF_ERROR(BeginPublishing(job.id()));
  if (trained.is_unchanged) return RecordSuccess(job, trained.model.info());
  const auto record = [&](const v1::ModelInfo& info) -> absl::Status {
    // This reads what was committed before the new version.
    const int64_t newest = models_.Resolve({info.name()}).value_or(StoredVersion()).version;
    if (newest <= trained.must_follow.value_or(newest)) return RecordSuccess(job, info);
    return Aborted(
        "{}:{} was published during this update, which would have left out its rows; run the "
        "update again",
        info.name(), newest);
  };
  return models_.Publish(std::move(trained.model), record).status();
}

absl::Status JobManager::ProjectFiles(const v1::Job& job, JobCluster& cluster) {
  ASSIGN_OR_RETURN(const ModelRef ref, ModelRef::Parse(job.spec().model()));
  ASSIGN_OR_RETURN(v1::Model model, models_.Load(ref));
  ASSIGN_OR_RETURN(const v1::ModelInfo result,
                   ProjectOnWorkers(std::move(model), job.spec(), cluster));
  RETURN_IF_ERROR(BeginPublishing(job.id()));
  return RecordSuccess(job, result);
}

absl::Status JobManager::BeginPublishing(int64_t id) {
  const absl::MutexLock lock(&mutex_);
  if (!active_.contains(id)) return Cancelled("the job has ended");
  active_[id].publishing = true;
  return absl::OkStatus();
}

absl::Status JobManager::RecordSuccess(v1::Job job, const v1::ModelInfo& result) {
  job.set_state(v1::JOB_STATE_SUCCEEDED);
  job.set_end_time_unix_ms(UnixMillisNow());
  v1::ModelInfo& kept = *job.mutable_result() = result;
  constexpr size_t kMaxNameBytes = size_t{1} << 20;
  size_t name_bytes = 0;
  for (const std::string& name : result.feature_names()) name_bytes += name.size() + 4;
  if (name_bytes > kMaxNameBytes) kept.clear_feature_names();
  if (result.options().ByteSizeLong() > kMaxDetailBytes) kept.clear_options();
  if (result.diagnostics().SpaceUsedExcludingSelfLong() > kMaxDetailBytes) kept.clear_diagnostics();
  return jobs_.Update(job);
}

void JobManager::End(int64_t id, v1::JobState state, const absl::Status& error) {
  auto node = active_.extract(id);
  if (node.empty()) return;
  job_ended_.SignalAll();
  node.mapped().cluster->Abort(Aborted("job {} is over", id));
  LogInfo(fmt::format("job {} {}", id, error.ok() ? "succeeded" : "ended: " + WithFlags(error)));

  v1::Job& job = node.mapped().job;
  job.set_state(state);
  job.set_end_time_unix_ms(UnixMillisNow());
  if (state == v1::JOB_STATE_FAILED) {
    job.set_error_code(static_cast<int>(error.code()));
    job.set_error(WithFlags(error));
    *job.mutable_diagnostic() = DiagnosticOf(error);
    if (job.diagnostic().ByteSizeLong() > kMaxDetailBytes) job.clear_diagnostic();
    ++totals_.failed;
  }
  if (state == v1::JOB_STATE_SUCCEEDED) ++totals_.succeeded;
  if (error.ok()) return jobs_.Release(id);
  unrecorded_[id] = std::move(job);
  RecordEnds();
}

void JobManager::RecordEnds() {
  while (!unrecorded_.empty()) {
    const auto& [id, job] = *unrecorded_.begin();
    if (const absl::Status recorded = jobs_.Update(job); !recorded.ok()) {
      return LogWarning(
          fmt::format("cannot record the end of job {}: {}", id, WithFlags(recorded)));
    }
    jobs_.Release(id);
    unrecorded_.erase(unrecorded_.begin());
  }
}

absl::StatusOr<v1::Job> JobManager::Get(int64_t id) const {
  absl::ReleasableMutexLock lock(&mutex_);
  if (unrecorded_.contains(id)) return unrecorded_.at(id);
  if (!active_.contains(id)) return jobs_.Get(id);
  ActiveJob active = active_.at(id);
  lock.Release();
  if (active.job.state() == v1::JOB_STATE_QUEUED) {
    active.job.mutable_progress()->set_activity("queued behind other jobs");
  } else {
    *active.job.mutable_progress() = active.cluster->Progress();
  }
  return std::move(active.job);
}

absl::StatusOr<v1::Job> JobManager::Await(int64_t id, absl::Duration timeout) const {
  absl::ReleasableMutexLock lock(&mutex_);
  if (!active_.contains(id)) {
    ASSIGN_OR_RETURN(const v1::Job stored, jobs_.Get(id));  // Another process may be running it.
    if (!HasEnded(stored)) job_ended_.WaitWithTimeout(&mutex_, timeout);
  } else {
    const absl::Time deadline = absl::Now() + timeout;
    for (bool late = false; !late && !stopped_ && active_.contains(id);)
      late = job_ended_.WaitWithDeadline(&mutex_, deadline);
    if (stopped_ && active_.contains(id)) return Unavailable("the server is stopping");
  }
  lock.Release();
  return Get(id);
}

absl::StatusOr<std::vector<v1::Job>> JobManager::List(int64_t before, int64_t limit) const {
  ASSIGN_OR_RETURN(std::vector<v1::Job> jobs, jobs_.List(before, limit));
  for (v1::Job& job : jobs) {
    if (job.end_time_unix_ms() == 0) {
      ASSIGN_OR_RETURN(job, Get(job.id()));
    }
    if (job.has_result()) AbridgeForList(*job.mutable_result());
  }
  return jobs;
}

absl::StatusOr<v1::Job> JobManager::Cancel(int64_t id) {
  {
    const absl::MutexLock lock(&mutex_);
    while (active_.contains(id) && active_[id].publishing) job_ended_.Wait(&mutex_);
    End(id, v1::JOB_STATE_CANCELLED, Cancelled("it was cancelled"));
    StartQueued();
    RecordEnds();
    if (unrecorded_.contains(id)) {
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
  if (!active_.contains(id)) return Aborted("job {} is over", id);
  return active_.at(id).cluster;
}

void JobManager::WorkersChanged() const {
  const absl::MutexLock lock(&mutex_);
  for (const auto& [id, active] : active_) active.cluster->WorkersChanged();
}

void JobManager::Stop() {
  const absl::MutexLock lock(&mutex_);
  if (std::exchange(stopped_, true)) return;
  job_ended_.SignalAll();
  RecordEnds();
  for (auto next = active_.begin(); next != active_.end();) {
    const auto& [id, active] = *next++;  // End erases this entry.
    if (active.publishing) continue;
    if (options_.embedded) {
      End(id, v1::JOB_STATE_FAILED,
          Aborted("the process stopped before the job ended; submit it again"));
      continue;
    }
    active.cluster->Abort(Unavailable("the server is stopping"));
    if (active.starts > 0) jobs_.SetStarts(id, 1).IgnoreError();
  }
}

}  // namespace lowrank
