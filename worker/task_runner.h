#pragma once

#include <atomic>
#include <cstdint>

#include "worker/job_directories.h"
#include "worker/pass_runner.h"
#include "worker/server_link.h"
#include "worker/task_queue.h"

namespace lowrank {

// Does tasks within a worker's memory, and gives their results to the server. Thread-safe.
//
// A call to the server that fails has either found the task over or closed the link, so there is no
// error to return.
class TaskRunner {
 public:
  TaskRunner(const DataDirectory& directory, WorkerContext& worker, TaskQueue& queue)
      : directories_(directory), worker_(worker), queue_(queue) {}

  void List(const v1::ListTask& task, ServerLink& link);
  void RunRound(const v1::RunTask& task, ServerLink& link);

  // From now on rounds take no more splits, and tasks give up waiting for memory. The server frees
  // their splits when the session ends.
  void Drain() { draining_ = true; }
  bool is_draining() const { return draining_; }

  const std::atomic<int64_t>& pushes() const { return pushes_; }

 private:
  // False if it ran short of memory, and must be tried again.
  using Try = std::function<bool(TaskMemory& memory)>;

  void RunWithMemory(const v1::RoundId& id, bool is_isolated, ServerLink& link, const Try& run);
  SplitSource SplitsOf(const v1::RunTask& task, ServerLink& link) const;
  void Push(const v1::RoundId& round, v1::RoundResult result, ServerLink& link);

  JobDirectories directories_;
  WorkerContext& worker_;
  TaskQueue& queue_;
  std::atomic<bool> draining_ = false;
  std::atomic<int64_t> pushes_ = 0;
};

}  // namespace lowrank
