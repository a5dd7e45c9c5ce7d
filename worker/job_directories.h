#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>
#include <utility>

#include <absl/synchronization/mutex.h>

#include "common/io/storage/data_directory.h"

namespace lowrank {

// A data directory may be a link that is moved to each new release of the data. A job reads where
// it led when the job began, even if it moves meanwhile. Thread-safe.
class JobDirectories {
 public:
  explicit JobDirectories(DataDirectory directory) : directory_(std::move(directory)) {}

  absl::StatusOr<DataDirectory> Begin(int64_t job_id) {
    constexpr size_t kMaxJobs = 1024;  // The worker is not told when a job ends.
    ASSIGN_OR_RETURN(DataDirectory directory, At("its data directory", directory_.Refreshed()));
    const absl::MutexLock lock(&mutex_);
    jobs_.emplace_front(job_id, directory);
    if (jobs_.size() > kMaxJobs) jobs_.pop_back();
    return directory;
  }

  // Begins the job if it is unknown. Its splits still show whether their files are those listed.
  absl::StatusOr<DataDirectory> Of(int64_t job_id) {
    {
      const absl::MutexLock lock(&mutex_);
      const auto job = std::ranges::find(jobs_, job_id, &Job::first);
      if (job != jobs_.end()) return job->second;
    }
    return Begin(job_id);
  }

 private:
  using Job = std::pair<int64_t, DataDirectory>;

  const DataDirectory directory_;
  absl::Mutex mutex_;
  std::deque<Job> jobs_ ABSL_GUARDED_BY(mutex_);  // Newest first.
};

}  // namespace lowrank
