#include <algorithm>

#include "common/base/text.h"
#include "common/core/model/model_info.h"
#include "common/core/spec/enum_name.h"
#include "common/report/job_facts.h"
#include "common/report/message_json.h"
#include "common/service/rpc/outcome.h"
#include "server/coordinator/jobs/job_manager.h"
#include "server/dashboard/pages.h"
#include "server/dashboard/widgets.h"

namespace lowrank {
namespace {

std::string ProgressBar(const v1::JobProgress& progress) {
  const bool has_steps = progress.steps_total() > 0;
  if (!has_steps && (!progress.activity().empty() || progress.bytes_total() <= 0)) return "";
  return fmt::format(R"(<progress value="{}" max="{}"></progress>)",
                     has_steps ? progress.steps_done() : progress.bytes_read(),
                     has_steps ? progress.steps_total() : progress.bytes_total());
}

bool MadeVersion(const v1::Job& job) { return job.has_result() && !job.spec().has_project(); }

std::string JobList(const std::vector<v1::Job>& jobs) {
  Table rows;
  for (const v1::Job& job : jobs) {
    const int64_t end = job.end_time_unix_ms() != 0 ? job.end_time_unix_ms() : UnixMillisNow();
    const auto milliseconds = static_cast<double>(end - job.submit_time_unix_ms());
    rows.push_back({JobLink(job.id()), Badge(OptionName(job.state()), OptionName(job.state())),
                    Escaped(job.spec().model()), UtcTime(job.submit_time_unix_ms()),
                    ShortDuration(milliseconds / 1000),
                    MadeVersion(job) ? ModelLink(VersionName(job.result()))
                                     : ProgressBar(job.progress()) + Escaped(DetailOf(job))});
  }
  return List({{"Job"},
               {"State"},
               {"Model", "text"},
               {"Submitted"},
               {"Time", "number"},
               {"Progress or result", "text"}},
              rows);
}

constexpr std::string_view kNoJobs = "No job has been submitted.";

}  // namespace

absl::StatusOr<std::string> JobsSection(const ServerView& server) {
  const std::vector<int64_t> unfinished = server.jobs.UnfinishedIds();
  ASSIGN_OR_RETURN(std::vector<v1::Job> jobs, server.jobs.List(INT64_MAX, kRowsInOverview));
  if (jobs.empty()) return Section("Jobs", kNoJobs, "");
  const int64_t oldest_listed = jobs.back().id();
  for (int64_t at = std::min(std::ssize(unfinished), kRowsInOverview); at-- > 0;) {
    if (unfinished[at] >= oldest_listed) continue;
    ASSIGN_OR_RETURN(jobs.emplace_back(), server.jobs.Get(unfinished[at]));
  }
  return Section("Jobs", Grouped(std::ssize(unfinished)) + " running or queued",
                 JobList(jobs) + (oldest_listed > 1 ? MoreLink("/jobs", "All jobs") : ""));
}

absl::StatusOr<Content> JobsPage(const ServerView& server, int64_t before) {
  ASSIGN_OR_RETURN(std::vector<v1::Job> jobs, server.jobs.List(before, kRowsPerPage + 1));
  std::string more;
  if (CutToPage(jobs, kRowsPerPage))
    more = MoreLink(fmt::format("/jobs?before={}", jobs.back().id()), "Older jobs");
  return Content{"Jobs", Section("Jobs", jobs.empty() ? kNoJobs : "The newest come first.",
                                 JobList(jobs) + more)};
}

absl::StatusOr<Content> JobPage(const ServerView& server, int64_t id) {
  ASSIGN_OR_RETURN(v1::Job job, server.jobs.Get(id));
  // A list of files may take megabytes.
  auto& data = *job.mutable_spec()->mutable_data();
  if (const int64_t extra = data.size() - kRowsPerPage; extra > 0) {
    data.DeleteSubrange(kRowsPerPage, static_cast<int>(extra));
    data.Add(fmt::format("and {} more", Grouped(extra)));
  }
  Table facts = FactsOf(job);
  facts.erase(facts.begin());  // The id is the page's title.
  v1::JobSpec options = job.spec();
  options.clear_model();
  options.clear_data();
  facts.push_back({"options", OneLine(FieldsOf(options))});

  const std::string title = fmt::format("Job {}", id);
  std::string html = PageHeader(title, ProgressBar(job.progress()), facts, job.result().warnings());
  if (job.has_result()) {
    const std::string version = VersionName(job.result());
    html += MoreLink("/models/" + version, "The report on " + version);
  }
  return Content{title, html, !HasEnded(job)};
}

}  // namespace lowrank
