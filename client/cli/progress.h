#pragma once

#include <string>

#include "common/base/clock.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

// "round 1  42%  1.2M rows/s  3 s left", with a bar of that many cells; or what the job waits for.
std::string DescribeProgress(const v1::JobProgress& progress, int bar_cells);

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
