#include <absl/strings/str_join.h>

#include "common/base/text.h"
#include "common/core/model/model_info.h"
#include "common/core/spec/enum_name.h"
#include "common/core/spec/tags.h"
#include "common/report/model_facts.h"
#include "common/report/report.h"
#include "common/service/log/flag_spelling.h"
#include "server/dashboard/pages.h"
#include "server/dashboard/widgets.h"
#include "server/registry/browse.h"
#include "server/registry/model_store.h"
#include "server/serving/memory_waiter.h"

namespace lowrank {
namespace {

// As in a list, and so without what grows with the model. Nothing if it has just been deleted.
absl::StatusOr<std::optional<v1::ModelInfo>> ListingOf(const ModelStore& store,
                                                       const std::string& name, int64_t version) {
  ASSIGN_OR_RETURN(auto next, store.List(name, {name, version - 1}, 1));
  if (next.empty() || next.front().version() != version) return std::nullopt;
  return std::move(next.front());
}

std::string ShapeOf(const v1::ModelInfo& info) {
  return fmt::format("{} → {}", Grouped(info.n_features()), Grouped(info.n_components()));
}

// An imported version's lineage names versions of another registry, and so has no links.
std::string LinkedLineage(const v1::ModelInfo& info) {
  const bool is_ours = info.lineage().imported_from().empty();
  const auto link = [&](const std::string& version) {
    return is_ours && ModelRef::Parse(version).ok() ? ModelLink(version) : Escaped(version);
  };
  std::vector<std::string> parts;
  if (info.job_id() != 0 && is_ours) parts.push_back("job " + JobLink(info.job_id()));
  for (const auto& row : LineageOf(info, link)) parts.push_back(absl::StrJoin(row, " "));
  return absl::StrJoin(parts, "; ");
}

absl::StatusOr<std::string> AliasesOf(const ModelStore& store, const std::string& name) {
  ASSIGN_OR_RETURN(const std::vector<ModelRef> aliased, store.Aliases(name));
  std::vector<std::string> parts;
  for (const ModelRef& ref : aliased) {
    const absl::StatusOr<StoredVersion> stored = store.Resolve(ref);
    if (!stored.ok()) continue;
    ASSIGN_OR_RETURN(const auto info, ListingOf(store, name, stored->version));
    if (!info) continue;
    parts.push_back(Badge(absl::StrJoin(info->aliases(), ", ")) + " " +
                    ModelLink(VersionName(*info)));
  }
  return absl::StrJoin(parts, " ");
}

absl::StatusOr<std::string> ModelList(const ServerView& server, const std::string& after,
                                      int64_t limit) {
  ASSIGN_OR_RETURN(auto models, ReadModelNames(server.state.model_reader(), after, limit + 1));
  std::string more;
  if (CutToPage(models, limit)) {
    more = limit == kRowsPerPage ? MoreLink("/models?after=" + models.back().name, "More models")
                                 : MoreLink("/models", "All models");
  }
  Table rows;
  for (const auto& [name, count, newest] : models) {
    ASSIGN_OR_RETURN(const auto info, ListingOf(server.models, name, newest));
    ASSIGN_OR_RETURN(const std::string aliases, AliasesOf(server.models, name));
    if (!info) continue;
    rows.push_back({ModelLink(name), Grouped(count), ModelLink(VersionName(*info)),
                    Escaped(info->method()), Grouped(info->n_samples()), ShapeOf(*info),
                    UtcTime(info->create_time_unix_ms()), aliases});
  }
  return Section("Models",
                 rows.empty() ? "There is no model." : "Each is shown as its newest version.",
                 List({{"Model", "text"},
                       {"Versions", "number"},
                       {"Newest", "text"},
                       {"Method"},
                       {"Rows", "number"},
                       {"Columns", "number"},
                       {"Stored"},
                       {"Aliases", "text"}},
                      rows) +
                     more);
}

absl::StatusOr<std::string> VersionList(const ServerView& server, const std::string& name,
                                        int64_t before) {
  ASSIGN_OR_RETURN(std::vector<int64_t> versions,
                   ReadVersionNumbers(server.state.model_reader(), name, before, kRowsPerPage + 1));
  std::string more;
  if (CutToPage(versions, kRowsPerPage))
    more = MoreLink(fmt::format("/models/{}?before={}", name, versions.back()), "Older versions");
  Table rows;
  for (const int64_t version : versions) {
    ASSIGN_OR_RETURN(const auto info, ListingOf(server.models, name, version));
    if (!info) continue;
    std::string aliases;
    for (const std::string& alias : info->aliases()) aliases += Badge(alias) + " ";
    rows.push_back({ModelLink(VersionName(*info)), aliases, Escaped(info->method()),
                    Grouped(info->n_samples()), ShapeOf(*info),
                    UtcTime(info->create_time_unix_ms()), LinkedLineage(*info),
                    Escaped(absl::StrJoin(TextsOf(info->tags()), ", "))});
  }
  return Section("Versions", "Each links to its report.",
                 List({{"Version", "text"},
                       {"Aliases"},
                       {"Method"},
                       {"Rows", "number"},
                       {"Columns", "number"},
                       {"Stored"},
                       {"Lineage", "text"},
                       {"Tags", "text"}},
                      rows) +
                     more);
}

absl::StatusOr<std::string> EventList(const ServerView& server, const std::string& name) {
  constexpr int64_t kMaxEvents = 20;
  ASSIGN_OR_RETURN(const auto events,
                   ReadLastEvents(server.state.model_reader(), name, kMaxEvents));
  if (events.empty()) return "";
  Table rows;
  for (const v1::ModelEvent& event : events) {
    rows.push_back({UtcTime(event.time_unix_ms()), OptionName(event.kind()), Escaped(event.alias()),
                    std::to_string(event.version()),
                    event.previous_version() > 0 ? std::to_string(event.previous_version()) : "",
                    Escaped(event.caller())});
  }
  return Section("History", "The latest promotions, rollbacks and deletions.",
                 List({{"Time"},
                       {"Event"},
                       {"Alias", "text"},
                       {"Version", "number"},
                       {"From", "number"},
                       {"Caller", "text"}},
                      rows));
}

absl::StatusOr<std::string> ReportOn(const ServerView& server, const ModelRef& version,
                                     CallContext& call) {
  MemoryWaiter memory(server.memory, {.work = "drawing " + version.ToString(),
                                      .check = [&] { return call.Check(); }});
  const auto trim = [](v1::Model& model) {
    model.clear_summary();
    model.clear_partitions();
  };
  // Checking the model makes a copy, its axes are another, and rotating them makes a third.
  const LoadOptions options{.trim = trim, .reserve = memory.reserver(), .tensor_copies = 4};
  ASSIGN_OR_RETURN(const v1::Model model,
                   memory.Run([&] { return server.models.Load(version, options); }));
  return ReportSections(model, {});
}

}  // namespace

absl::StatusOr<std::string> ModelsSection(const ServerView& server) {
  return ModelList(server, "", kRowsInOverview);
}

absl::StatusOr<Content> ModelsPage(const ServerView& server, const std::string& after) {
  ASSIGN_OR_RETURN(std::string html, ModelList(server, after, kRowsPerPage));
  return Content{"Models", std::move(html)};
}

absl::StatusOr<Content> ModelPage(const ServerView& server, const std::string& name,
                                  int64_t before) {
  ASSIGN_OR_RETURN(const std::string events, EventList(server, name));
  if (events.empty()) RETURN_IF_ERROR(server.models.Resolve({name}).status());
  ASSIGN_OR_RETURN(const std::string versions, VersionList(server, name, before));
  return Content{name, Element("h1", name) + versions + events};
}

absl::StatusOr<Content> VersionPage(const ServerView& server, const ModelRef& version,
                                    CallContext& call) {
  ASSIGN_OR_RETURN(const v1::ModelInfo info, server.models.GetInfo(version));
  Table facts = FactsOf(info);
  facts.erase(facts.begin());  // The name is the page's title.
  for (const auto& row : LineageOf(info)) std::erase(facts, row);
  const std::string lead =
      fmt::format("<p>A version of {}: {}</p>", ModelLink(info.name()), LinkedLineage(info));
  std::string html = PageHeader(VersionName(info), lead, facts, info.warnings());
  // The facts are worth showing even if the file is damaged, or too large to load.
  const absl::StatusOr<std::string> report = ReportOn(server, {info.name(), info.version()}, call);
  html += report.ok() ? *report : WarningBox("There is no report: " + WithFlags(report.status()));
  html += Section("Scores",
                  "To see how this version maps some rows, run: lowrank report " +
                      VersionName(info) + " DATA -o report.html",
                  "");
  return Content{VersionName(info), html, false};
}

}  // namespace lowrank
