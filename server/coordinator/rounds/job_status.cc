#include "server/coordinator/rounds/job_status.h"

namespace lowrank {

void JobStatus::Abort(absl::Status reason) {
  {
    const absl::MutexLock lock(&mutex_);
    failure_.Update(std::move(reason));
  }
  NotifyChange();
}

absl::Status JobStatus::failure() const {
  const absl::MutexLock lock(&mutex_);
  return failure_;
}

void JobStatus::NotifyChange() {
  const absl::MutexLock lock(&mutex_);
  has_changed_ = true;
  changed_.Signal();
}

void JobStatus::AwaitChange(absl::Duration timeout) {
  const absl::MutexLock lock(&mutex_);
  if (!has_changed_) changed_.WaitWithTimeout(&mutex_, timeout);
  has_changed_ = false;
}

void JobStatus::SetActivity(std::string_view activity, int64_t steps_done, int64_t steps_total) {
  const absl::MutexLock lock(&mutex_);
  activity_.set_activity(activity.data(), activity.size());
  activity_.set_steps_done(steps_done);
  activity_.set_steps_total(steps_total);
}

void JobStatus::SetRound(int number, v1::JobProgress progress) {
  progress.set_round(number);
  const absl::MutexLock lock(&mutex_);
  round_ = std::move(progress);
}

v1::JobProgress JobStatus::Progress() const {
  const absl::MutexLock lock(&mutex_);
  v1::JobProgress progress = round_;
  progress.MergeFrom(activity_);
  return progress;
}

void JobStatus::BeginTask(SessionId session, const v1::RoundId& round) {
  const absl::MutexLock lock(&mutex_);
  tasks_[session] = {round};
}

TaskReport JobStatus::EndTask(SessionId session) {
  const absl::MutexLock lock(&mutex_);
  auto task = tasks_.extract(session);
  return task.empty() ? TaskReport() : std::move(task.mapped());
}

absl::Status JobStatus::AddHeartbeat(const v1::ReportProgressRequest& heartbeat) {
  constexpr size_t kMaxTextBytes = 4096;
  const absl::MutexLock lock(&mutex_);
  const auto found = tasks_.find(heartbeat.session());
  if (!failure_.ok() || found == tasks_.end() ||
      found->second.round.round() != heartbeat.round().round() ||
      found->second.round.stint() != heartbeat.round().stint())
    return Aborted("this task of job {} is over", heartbeat.round().job_id());
  TaskReport& task = found->second;
  task.rows += heartbeat.rows();
  task.bytes += heartbeat.bytes();
  if (heartbeat.rows() > 0) task.last_rows = Clock::now();
  task.waiting_for = heartbeat.waiting_for().substr(0, kMaxTextBytes);
  if (!heartbeat.opening().empty()) task.opened = heartbeat.opening().substr(0, kMaxTextBytes);
  return absl::OkStatus();
}

std::map<SessionId, TaskReport> JobStatus::TakeReports() {
  const absl::MutexLock lock(&mutex_);
  std::map<SessionId, TaskReport> reports = tasks_;
  for (auto& [session, task] : tasks_) task.rows = task.bytes = 0;
  return reports;
}

}  // namespace lowrank
