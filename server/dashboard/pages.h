// The dashboard's pages, and the parts of them that its overview shows.
#pragma once

#include <string>

#include "common/io/storage/model_ref.h"
#include "server/server.h"

namespace lowrank {

inline constexpr int64_t kRowsPerPage = 50;
inline constexpr int64_t kRowsInOverview = 8;

struct Content {
  std::string title;  // Text.
  std::string html;
  bool is_live = true;  // Whether the browser should keep fetching it.
};

// In job_pages.cc. The section has the oldest jobs that are unfinished, and the newest of all.
absl::StatusOr<std::string> JobsSection(const ServerView& server);
absl::StatusOr<Content> JobsPage(const ServerView& server, int64_t before);
absl::StatusOr<Content> JobPage(const ServerView& server, int64_t id);

// In worker_pages.cc. Absent workers come first.
std::string WorkersSection(const ServerView& server);
Content WorkersPage(const ServerView& server, int64_t skipped);

// In model_pages.cc.
absl::StatusOr<std::string> ModelsSection(const ServerView& server);
absl::StatusOr<Content> ModelsPage(const ServerView& server, const std::string& after);
absl::StatusOr<Content> ModelPage(const ServerView& server, const std::string& name,
                                  int64_t before);
absl::StatusOr<Content> VersionPage(const ServerView& server, const ModelRef& version,
                                    CallContext& call);

}  // namespace lowrank
