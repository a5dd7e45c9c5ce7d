#include "common/report/job_facts.h"

#include <algorithm>
#include <cmath>

#include <fmt/ranges.h>

#include "common/base/text.h"
#include "common/core/model/model_info.h"
#include "common/core/spec/enum_name.h"

namespace lowrank {
namespace {

std::string PercentDone(int64_t done, int64_t total, int bar_cells) {
  const double fraction =
      std::clamp(static_cast<double>(done) / static_cast<double>(total), 0.0, 1.0);
  const std::string bar = fmt::format(
      "[{:-<{}}] ", std::string(static_cast<size_t>(fraction * bar_cells), '#'), bar_cells);
  return fmt::format("{}{:3.0f}%", bar_cells > 0 ? bar : "", std::floor(100 * fraction));
}

}  // namespace

std::string ShortRate(double per_second) {
  if (per_second >= 1e6) return fmt::format("{:.1f}M", per_second / 1e6);
  if (per_second >= 1e3) return fmt::format("{:.0f}k", per_second / 1e3);
  return fmt::format("{:.0f}", per_second);
}

std::string ShortDuration(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", std::ceil(seconds));
  if (seconds < 100 * 60) return fmt::format("{:.0f} min", seconds / 60);
  return fmt::format("{:.1f} h", seconds / 3600);
}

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
                            ShortRate(static_cast<double>(progress.rows()) / progress.seconds()),
                            ShortDuration(progress.seconds() * left));
}

std::string DetailOf(const v1::Job& job) {
  if (job.has_result() && job.spec().has_project()) {
    return fmt::format("projected by {} into {}", VersionName(job.result()),
                       job.spec().project().output_dir());
  }
  if (job.has_result()) return VersionName(job.result());
  return job.has_progress() ? DescribeProgress(job.progress(), 0) : job.error();
}

Table FactsOf(const v1::Job& job) {
  Table table = {{"job", std::to_string(job.id())},
                 {"state", OptionName(job.state())},
                 {"model", job.spec().model()},
                 {"data", fmt::to_string(fmt::join(job.spec().data(), " "))},
                 {"submitted", UtcTime(job.submit_time_unix_ms())}};
  if (job.end_time_unix_ms() != 0) table.push_back({"ended", UtcTime(job.end_time_unix_ms())});
  const char* heading = job.has_result() ? "result" : job.has_progress() ? "progress" : "error";
  if (!DetailOf(job).empty()) table.push_back({heading, DetailOf(job)});
  return table;
}

}  // namespace lowrank
