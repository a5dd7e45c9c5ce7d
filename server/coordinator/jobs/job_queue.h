#pragma once

#include <map>
#include <string>
#include <vector>

#include "lowrank/v1/job.pb.h"

namespace lowrank {

// Decides which jobs run, oldest first. Not thread-safe.
//
// Any job that was running when a server died may have killed it, so those resume one at a time.
// One that has seen two deaths in a row runs with no other job beside it.
class JobQueue {
 public:
  explicit JobQueue(int64_t max_running) : max_running_(max_running) {}

  // `crashes` counts the servers that died while they ran the job, since it last made progress.
  void Add(const v1::Job& job, int64_t crashes = 0);
  // The jobs that may start now, which from here on have a slot.
  std::vector<int64_t> Start();
  void NoteProgress(int64_t id);
  // The job has ended. It keeps any slot until Vacate, since a factorisation cannot be interrupted.
  void End(int64_t id);
  void Vacate(int64_t id) { jobs_.erase(id); }

  // False too for a job that has left, which its thread may do before a cancellation is stored.
  bool IsQueued(int64_t id) const {
    return jobs_.contains(id) && jobs_.at(id).phase == Phase::kQueued;
  }
  // As of the last Start.
  std::string WhyQueued(int64_t id) const { return jobs_.at(id).why_queued; }
  // Whether the job has ended, and still has its slot.
  bool IsStopping(int64_t id) const;
  int64_t stopping() const;

 private:
  enum class Phase { kQueued, kRunning, kStopping };
  struct Entry {
    std::string trains;  // The model's name. Empty for a batch projection.
    std::vector<std::string> updates;
    bool is_resumed = false;
    bool is_isolated = false;
    Phase phase = Phase::kQueued;
    std::string why_queued;
  };

  // Empty if a slot is free for it. `running` are the jobs that have one.
  std::string WhyNoSlot(const Entry& entry, const std::vector<int64_t>& running) const;

  const int64_t max_running_;
  std::map<int64_t, Entry> jobs_;
};

}  // namespace lowrank
