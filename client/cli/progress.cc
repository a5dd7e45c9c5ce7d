#include "client/cli/progress.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>

#include "common/report/job_facts.h"
#include "common/service/rpc/outcome.h"

namespace lowrank {
namespace {

int TerminalColumns() {
  winsize size = {};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace

ProgressDisplay::ProgressDisplay() : on_terminal_(isatty(STDERR_FILENO) != 0) {}

ProgressDisplay::~ProgressDisplay() {
  if (has_bar_) std::fputs("\r\x1b[K", stderr);
}

void ProgressDisplay::Show(const v1::Job& job) {
  if (HasEnded(job)) return;
  const auto line = [&](int bar_cells) {
    return fmt::format("job {}: {}", job.id(), DescribeProgress(job.progress(), bar_cells));
  };
  if (on_terminal_) {
    constexpr int kTextColumns = 56;
    const int columns = TerminalColumns();
    fmt::print(stderr, "\r{:.{}}\x1b[K", line(std::clamp(columns - kTextColumns, 0, 40)),
               columns - 1);
    has_bar_ = true;
  } else if (SecondsSince(last_line_) >= line_interval_seconds_) {
    constexpr double kMaxIntervalSeconds = 30;
    fmt::print(stderr, "{}\n", line(0));
    last_line_ = Clock::now();
    line_interval_seconds_ = std::min(2 * line_interval_seconds_, kMaxIntervalSeconds);
  }
}

}  // namespace lowrank
