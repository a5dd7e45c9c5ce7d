// The bound on retries of work whose workers die.
#pragma once

#include <string>
#include <vector>

#include "common/base/status.h"

namespace lowrank {

// How often one piece of work, a split or a listing, has been lost with its worker.
//
// Any of the worker's tasks may have killed it, or none. So work that was lost twice is isolated:
// it runs with nothing beside it, and says which file it opens. Further losses then have a cause.
class LossCount {
 public:
  // `opened` is the file that isolated work had in hand, or empty.
  void Add(const std::string& opened);

  bool is_isolated() const { return losses_ >= kLossesToIsolate; }
  bool is_exhausted() const { return losses_on_file_ >= kMaxLossesOnFile || losses_ >= kMaxLosses; }

  // Why the job fails. `worker` was the last to be lost, and `files` are those of its task.
  absl::Status Error(const std::string& worker, const std::vector<std::string>& files) const;

 private:
  static constexpr int kLossesToIsolate = 2;
  static constexpr int kMaxLossesOnFile = 3;
  // For work that kills before it opens a file. High, since other jobs' files count here too.
  static constexpr int kMaxLosses = 20;

  int losses_ = 0;
  int losses_on_file_ = 0;
  std::string file_;
};

}  // namespace lowrank
