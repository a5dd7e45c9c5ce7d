#include "server/coordinator/jobs/job_queue.h"

#include <algorithm>
#include <set>

#include <fmt/format.h>

namespace lowrank {

constexpr const char* kBehindOthers = "queued behind other jobs";

void JobQueue::Add(const v1::Job& job, int64_t crashes) {
  constexpr int64_t kCrashesToIsolate = 2;
  const v1::JobSpec& spec = job.spec();
  jobs_[job.id()] = {.trains = spec.has_project() ? "" : spec.model(),
                     .updates = {spec.update().models().begin(), spec.update().models().end()},
                     .is_resumed = crashes > 0,
                     .is_isolated = crashes >= kCrashesToIsolate,
                     .why_queued = kBehindOthers};
}

std::string JobQueue::WhyNoSlot(const Entry& entry, const std::vector<int64_t>& running) const {
  const bool is_full = std::ssize(running) >= max_running_;
  for (const int64_t id : running) {
    const Entry& other = jobs_.at(id);
    if (is_full && other.phase == Phase::kStopping)
      return fmt::format("queued behind job {}, which was cancelled and is ending its step", id);
    if (other.is_isolated)
      return fmt::format("queued behind job {}, which runs alone since servers died with it", id);
    if (other.is_resumed && entry.is_resumed)
      return fmt::format("queued behind job {}, since jobs resume one at a time after a crash", id);
  }
  if (entry.is_isolated && !running.empty()) return kBehindOthers;
  return is_full ? fmt::format("{}, as the server's --max-jobs is {}", kBehindOthers, max_running_)
                 : "";
}

std::vector<int64_t> JobQueue::Start() {
  std::vector<int64_t> running, started;
  for (const auto& [id, entry] : jobs_) {
    if (entry.phase != Phase::kQueued) running.push_back(id);
  }
  std::set<std::string_view> trained;  // Models of earlier jobs, which an update must wait for.
  bool is_draining = false;            // For an earlier job that must run alone.
  for (auto& [id, entry] : jobs_) {
    const bool must_wait = std::ranges::any_of(
        entry.updates, [&](const std::string& name) { return trained.contains(name); });
    if (entry.phase != Phase::kStopping) trained.insert(entry.trains);
    if (entry.phase != Phase::kQueued) continue;
    entry.why_queued = WhyNoSlot(entry, running);
    if (entry.why_queued.empty() && (must_wait || is_draining)) entry.why_queued = kBehindOthers;
    if (!entry.why_queued.empty()) {
      // Draining begins once it is the next to resume, so that a long job does not stop all others.
      is_draining |= entry.is_isolated && !must_wait && entry.why_queued == kBehindOthers;
      continue;
    }
    entry.phase = Phase::kRunning;
    running.push_back(id);
    started.push_back(id);
  }
  return started;
}

void JobQueue::NoteProgress(int64_t id) { jobs_.at(id).is_isolated = false; }

void JobQueue::End(int64_t id) {
  const auto found = jobs_.find(id);
  if (found == jobs_.end()) return;
  if (found->second.phase == Phase::kQueued) return Vacate(id);
  found->second.phase = Phase::kStopping;
}

bool JobQueue::IsStopping(int64_t id) const {
  const auto found = jobs_.find(id);
  return found != jobs_.end() && found->second.phase == Phase::kStopping;
}

int64_t JobQueue::stopping() const {
  return std::ranges::count(jobs_, Phase::kStopping, [](auto& each) { return each.second.phase; });
}

}  // namespace lowrank
