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

absl::StatusOr<v1::Job> JobManager::Submit(const v1::JobSpec& spec,
                                           const std::string& idempotency_key) {
  constexpr size_t kLongestKey = 256;
  if (idempotency_key.size() > kLongestKey)
    return InvalidArgument("an idempotency key has at most {} bytes", kLongestKey);
  RETURN_IF_ERROR(ValidateJobSpec(spec, options_));
  std::unique_lock lock(mutex_);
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
  lock.unlock();
  return Get(id);
}

absl::Status JobManager::Resume() {
  // A job that makes the server run out of memory must not do so for ever.
  constexpr int64_t kMaxStarts = 10;
  ASSIGN_OR_RETURN(const std::vector<JobStore::Adopted> adopted, jobs_.Adopt());
  std::set<int64_t> ids;
  for (const auto& [job, starts] : adopted) ids.insert(job.id());
  Journal::KeepOnly(journals_, ids);
  const std::lock_guard lock(mutex_);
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
  const auto watch = [&](const char* name, const char* help, const std::function<int64_t()>& read) {
    metrics.Watch(name, help, [this, read] {
      const std::lock_guard lock(mutex_);
      return read();
    });
  };
  const auto count = [this](v1::JobState state) {
    return [this, state] {
      return std::count_if(active_.begin(), active_.end(),
                           [&](const auto& each) { return each.second.job.state() == state; });
    };
  };
  watch("lowrank_jobs_running", "Jobs that are running.", count(v1::JOB_STATE_RUNNING));
  watch("lowrank_jobs_queued", "Jobs that wait behind others.", count(v1::JOB_STATE_QUEUED));
  watch("lowrank_jobs_succeeded_total", "Jobs that succeeded.", [this] { return succeeded_; });
  watch("lowrank_jobs_failed_total", "Jobs that failed.", [this] { return failed_; });
  watch("lowrank_rounds_total", "Rounds that finished.", [this] { return totals_.rounds.load(); });
  watch("lowrank_rows_counted_total", "Rows in accepted summaries.",
        [this] { return totals_.rows.load(); });
  watch("lowrank_pushed_bytes_total", "Bytes of summaries.",
        [this] { return totals_.pushed_bytes.load(); });
  watch("lowrank_takeovers_total", "Times that an idle worker repeated a straggler's splits.",
        [this] { return totals_.races.load(); });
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
  std::set<std::string> trained;  // By earlier jobs, whose versions an update must wait for.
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
  const std::lock_guard lock(mutex_);
  --running_;
  if (!outcome.ok() && stopped_ && active_.contains(job.id()) && !active_[job.id()].publishing)
    return;  // Set aside.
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
  const std::lock_guard lock(mutex_);
  if (!active_.contains(id)) return Cancelled("the job has ended");
  active_[id].publishing = true;
  return absl::OkStatus();
}

absl::Status JobManager::RecordSuccess(v1::Job job, const v1::ModelInfo& result) {
  job.set_state(v1::JOB_STATE_SUCCEEDED);
  job.set_end_time_unix_ms(UnixMillisNow());
  *job.mutable_result() = result;
  // A job goes back to clients, which by default take 4 MiB.
  constexpr size_t kMaxNameBytes = size_t{1} << 20;
  size_t name_bytes = 0;
  for (const std::string& name : result.feature_names()) name_bytes += name.size() + 4;
  if (name_bytes > kMaxNameBytes) job.mutable_result()->clear_feature_names();
  if (result.options().ByteSizeLong() > kMaxNameBytes / 16) job.mutable_result()->clear_options();
  return jobs_.Update(job);
}

void JobManager::End(int64_t id, v1::JobState state, const absl::Status& error) {
  auto node = active_.extract(id);
  if (node.empty()) return;
  job_ended_.notify_all();
  node.mapped().cluster->Abort(Aborted("job {} is over", id));
  LogInfo(fmt::format("job {} {}", id, error.ok() ? "succeeded" : "ended: " + WithFlags(error)));

  v1::Job& job = node.mapped().job;
  job.set_state(state);
  job.set_end_time_unix_ms(UnixMillisNow());
  if (state == v1::JOB_STATE_FAILED) {
    job.set_error_code(static_cast<int>(error.code()));
    job.set_error(WithFlags(error));
    *job.mutable_diagnostic() = DiagnosticOf(error);
  }
  succeeded_ += state == v1::JOB_STATE_SUCCEEDED ? 1 : 0;
  failed_ += state == v1::JOB_STATE_FAILED ? 1 : 0;
  if (error.ok()) return jobs_.Release(id);
  unrecorded_[id] = std::move(job);
  RecordEnds();
}

void JobManager::RecordEnds() {
  while (!unrecorded_.empty()) {
    const auto& [id, job] = *unrecorded_.begin();
    if (const absl::Status recorded = jobs_.Update(job); !recorded.ok()) {
      return LogWarning(
          fmt::format("cannot record the end of job {}: {}", id, MessageOf(recorded)));
    }
    jobs_.Release(id);
    unrecorded_.erase(unrecorded_.begin());
  }
}

absl::StatusOr<v1::Job> JobManager::Get(int64_t id) const {
  std::unique_lock lock(mutex_);
  if (unrecorded_.contains(id)) return unrecorded_.at(id);
  if (!active_.contains(id)) return jobs_.Get(id);
  Active active = active_.at(id);
  lock.unlock();
  if (active.job.state() == v1::JOB_STATE_QUEUED) {
    active.job.mutable_progress()->set_activity("queued behind other jobs");
  } else {
    *active.job.mutable_progress() = active.cluster->Progress();
  }
  return std::move(active.job);
}

absl::StatusOr<v1::Job> JobManager::Await(int64_t id, std::chrono::milliseconds patience) const {
  std::unique_lock lock(mutex_);
  if (!active_.contains(id)) {
    ASSIGN_OR_RETURN(v1::Job stored, jobs_.Get(id));
    if (!HasEnded(stored)) job_ended_.wait_for(lock, patience);  // Another process has it.
  } else {
    job_ended_.wait_for(lock, patience, [&] { return stopped_ || !active_.contains(id); });
    if (stopped_ && active_.contains(id)) return Unavailable("the server is stopping");
  }
  lock.unlock();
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
    std::unique_lock lock(mutex_);
    job_ended_.wait(lock, [&] { return !active_.contains(id) || !active_[id].publishing; });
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
  if (!HasEnded(job)) {
    return FailedPrecondition("job {} runs in another process; cancel it through that one", id);
  }
  return FailedPrecondition("job {} has already {}", id, job.has_result() ? "succeeded" : "failed");
}

absl::StatusOr<std::shared_ptr<JobCluster>> JobManager::ClusterOf(int64_t id) const {
  const std::lock_guard lock(mutex_);
  if (!active_.contains(id)) return Aborted("job {} is over", id);
  return active_.at(id).cluster;
}

void JobManager::WorkersChanged() const {
  const std::lock_guard lock(mutex_);
  for (const auto& [id, active] : active_) active.cluster->WorkersChanged();
}

void JobManager::Stop() {
  const std::lock_guard lock(mutex_);
  if (std::exchange(stopped_, true)) return;
  job_ended_.notify_all();
  RecordEnds();
  std::vector<int64_t> unfinished;
  for (const auto& [id, active] : active_) {
    if (!active.publishing) unfinished.push_back(id);
  }
  for (const int64_t id : unfinished) {
    if (options_.embedded) {
      End(id, v1::JOB_STATE_FAILED,
          Aborted("the process stopped before the job ended; submit it again"));
      continue;
    }
    active_[id].cluster->Abort(Unavailable("the server is stopping"));
    if (active_[id].starts > 0) jobs_.SetStarts(id, 1).IgnoreError();
  }
}

}  // namespace lowrank
