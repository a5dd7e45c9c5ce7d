#include "server/coordinator/rounds/loss_count.h"

#include "common/base/text.h"

namespace lowrank {

void LossCount::Add(const std::string& opened) {
  ++losses_;
  if (opened.empty()) return;
  losses_on_file_ = opened == file_ ? losses_on_file_ + 1 : 1;
  file_ = opened;
}

absl::Status LossCount::Error(const std::string& worker,
                              const std::vector<std::string>& files) const {
  if (losses_on_file_ >= kMaxLossesOnFile) {
    return Aborted(
        "{}: a worker was lost {} times, the last {} with only this file in hand; look at the log "
        "and the memory of worker {}, or submit the job without the file",
        file_, losses_, losses_on_file_, worker);
  }
  return Aborted(
      "a worker was lost {} times with the same task, on {}; look at the log and the memory of "
      "worker {}, and submit the job again",
      losses_, Listed(files), worker);
}

}  // namespace lowrank
