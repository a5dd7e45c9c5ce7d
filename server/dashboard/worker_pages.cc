#include <algorithm>

#include "common/base/text.h"
#include "common/report/job_facts.h"
#include "server/coordinator/worker_pool.h"
#include "server/dashboard/pages.h"
#include "server/dashboard/widgets.h"

namespace lowrank {
namespace {

std::vector<std::string> WorkerRow(const v1::WorkerInfo& worker, const Throughput& rates) {
  const bool is_reading = rates.rows_per_second > 0 || rates.bytes_per_second > 0;
  const char* state = worker.absent() ? "absent" : is_reading ? "reading" : "connected";
  return {Escaped(worker.name()),
          Badge(state, state),
          Escaped(worker.group()),
          Escaped(worker.data_dir()),
          std::to_string(worker.threads()),
          HumanBytes(static_cast<double>(worker.memory_bytes())),
          is_reading ? ShortRate(rates.rows_per_second) : "",
          is_reading ? HumanBytes(rates.bytes_per_second) : ""};
}

// `more` links to the rest, if there are more than `limit`.
std::string WorkerList(const WorkerPool& pool, int64_t skipped, int64_t limit,
                       const std::string& more) {
  const std::shared_ptr<const Membership> members = pool.membership();
  std::vector<std::pair<const v1::WorkerInfo*, Throughput>> workers;
  double rows_per_second = 0;
  for (const auto& [key, worker] : members->absent) workers.emplace_back(&worker, Throughput());
  for (const auto& [session, worker] : members->connected)
    rows_per_second +=
        workers.emplace_back(&worker, pool.ThroughputOf(session)).second.rows_per_second;
  std::ranges::stable_sort(workers, {}, [](const auto& each) {
    return std::pair(!each.first->absent(), std::string_view(each.first->name()));
  });

  Table rows;
  for (int64_t at = skipped; at < std::ssize(workers) && at - skipped < limit; ++at)
    rows.push_back(WorkerRow(*workers[at].first, workers[at].second));
  std::string lead = Grouped(std::ssize(members->connected)) + " connected";
  if (rows_per_second > 0) lead += fmt::format(", reading {} rows/s", ShortRate(rows_per_second));
  if (!members->absent.empty()) {
    lead +=
        fmt::format(". New jobs wait for the {} absent, until you run: lowrank workers forget NAME",
                    Grouped(std::ssize(members->absent)));
  }
  return Section("Workers", lead,
                 List({{"Worker", "text"},
                       {"State"},
                       {"Group", "text"},
                       {"Data", "text"},
                       {"Threads", "number"},
                       {"Memory", "number"},
                       {"Rows/s", "number"},
                       {"Bytes/s", "number"}},
                      rows) +
                     (std::ssize(workers) - skipped > limit ? more : ""));
}

}  // namespace

std::string WorkersSection(const ServerView& server) {
  return WorkerList(server.workers, 0, kRowsInOverview, MoreLink("/workers", "All workers"));
}

Content WorkersPage(const ServerView& server, int64_t skipped) {
  const int64_t next = std::min(skipped, INT64_MAX - kRowsPerPage) + kRowsPerPage;
  return {"Workers", WorkerList(server.workers, skipped, kRowsPerPage,
                                MoreLink(fmt::format("/workers?skip={}", next), "More workers"))};
}

}  // namespace lowrank
