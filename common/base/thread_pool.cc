#include "common/base/thread_pool.h"

#include <utility>

namespace lowrank {

ThreadPool::~ThreadPool() {
  Wait();
  const absl::MutexLock lock(&mutex_);
  stopping_ = true;
  has_task_.SignalAll();
}

void ThreadPool::Schedule(std::function<void()> task) {
  const absl::MutexLock lock(&mutex_);
  if (unfinished_ == threads_.size()) threads_.emplace_back([this] { RunTasks(); });
  queue_.push_back(std::move(task));
  ++unfinished_;
  has_task_.Signal();
}

void ThreadPool::Wait() {
  const absl::MutexLock lock(&mutex_);
  while (unfinished_ > 0) all_done_.Wait(&mutex_);
}

void ThreadPool::RunTasks() {
  const absl::MutexLock lock(&mutex_);
  while (true) {
    while (queue_.empty() && !stopping_) has_task_.Wait(&mutex_);
    if (queue_.empty()) return;
    std::function<void()> task = std::move(queue_.front());
    queue_.pop_front();
    mutex_.Unlock();
    std::exchange(task, nullptr)();
    mutex_.Lock();
    if (--unfinished_ == 0) all_done_.SignalAll();
  }
}

}  // namespace lowrank
