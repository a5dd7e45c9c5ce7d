#pragma once

#include "common/base/clock.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

// Shows a job on standard error: as a bar on a terminal, and elsewhere as occasional lines.
class ProgressDisplay {
 public:
  ProgressDisplay();
  ~ProgressDisplay();  // Clears the bar.

  void Show(const v1::Job& job);

 private:
  const bool on_terminal_;
  bool has_bar_ = false;
  Clock::time_point last_line_ = Clock::now();
  double line_interval_seconds_ = 1;
};

}  // namespace lowrank
