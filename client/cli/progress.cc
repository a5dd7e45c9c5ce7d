#include "client/cli/progress.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdio>

#include "common/service/rpc/outcome.h"

namespace lowrank {
namespace {

std::string Rate(double per_second) {
  if (per_second >= 1e6) return fmt::format("{:.1f}M", per_second / 1e6);
  if (per_second >= 1e3) return fmt::format("{:.0f}k", per_second / 1e3);
  return fmt::format("{:.0f}", per_second);
}

std::string Duration(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", std::ceil(seconds));
  if (seconds < 100 * 60) return fmt::format("{:.0f} min", seconds / 60);
  return fmt::format("{:.1f} h", seconds / 3600);
}

std::string PercentDone(int64_t done, int64_t total, int bar_cells) {
  const double fraction =
      std::clamp(static_cast<double>(done) / static_cast<double>(total), 0.0, 1.0);
  const std::string bar = fmt::format(
      "[{:-<{}}] ", std::string(static_cast<size_t>(fraction * bar_cells), '#'), bar_cells);
  return fmt::format("{}{:3.0f}%", bar_cells > 0 ? bar : "", std::floor(100 * fraction));
}

int TerminalColumns() {
  winsize size = {};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

}  // namespace

std::string DescribeProgress(const v1::JobProgress& progress, int bar_cells) {
  std::string activity = Printable(progress.activity());
  if (progress.steps_total() > 0)
    return fmt::format("{}  {}", activity,
                       PercentDone(progress.steps_done(), progress.steps_total(), bar_cells));
  if (!activity.empty()) return activity;
  const int64_t read = progress.bytes_read(), total = progress.bytes_total();
  if (total <= 0) return "running";
  std::string text =
      fmt::format("round {}  {}", progress.round(), PercentDone(read, total, bar_cells));
  if (read <= 0 || progress.seconds() <= 0) return text;
  const double left =
      static_cast<double>(std::max<int64_t>(total - read, 0)) / static_cast<double>(read);
  return text + fmt::format("  {} rows/s  {} left",
                            Rate(static_cast<double>(progress.rows()) / progress.seconds()),
                            Duration(progress.seconds() * left));
}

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
