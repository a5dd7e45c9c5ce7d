#include "server/dashboard/dashboard.h"

#include <absl/strings/escaping.h>
#include <absl/strings/match.h>
#include <absl/strings/str_split.h>

#include "common/base/text.h"
#include "common/service/log/flag_spelling.h"
#include "server/dashboard/assets.h"
#include "server/dashboard/pages.h"
#include "server/dashboard/widgets.h"
#include "server/low_priority.h"
#include "server/serving/diverged_replicas.h"

namespace lowrank {
namespace {

// A browser cannot be told to send a bearer token, so here the token may be the password of Basic
// authentication. Only these pages take that, since a browser also sends it for other sites' forms.
Caller WithPasswordAsToken(Caller caller) {
  const std::string scheme = "Basic ";
  std::string pair;
  if (absl::StartsWithIgnoreCase(caller.authorization, scheme) &&
      absl::Base64Unescape(caller.authorization.substr(scheme.size()), &pair))
    caller.authorization = "Bearer " + pair.substr(pair.find(':') + 1);
  return caller;
}

absl::StatusOr<int64_t> NumberIn(const HttpRequest& request, const char* key, int64_t unset) {
  const auto found = request.query.find(key);
  if (found == request.query.end()) return unset;
  if (const int64_t number = ParseInteger(found->second).value_or(-1); number >= 0) return number;
  return InvalidArgument("{} is {}; it must be a whole number", key, Quoted(found->second));
}

absl::StatusOr<Content> Overview(const ServerView& server) {
  ASSIGN_OR_RETURN(const std::string jobs, JobsSection(server));
  ASSIGN_OR_RETURN(const std::string models, ModelsSection(server));
  const std::string warning =
      server.diverged.count() > 0 ? WarningBox(DivergedReplicas::kAdvice) : "";
  return Content{"Overview", warning + jobs + WorkersSection(server) + models};
}

absl::StatusOr<Content> ContentAt(const ServerView& server, const HttpRequest& request,
                                  CallContext& call) {
  // These follow the dashboard's own path.
  std::vector<std::string> parts = absl::StrSplit(request.path, '/', absl::SkipEmpty());
  parts.erase(parts.begin());
  ASSIGN_OR_RETURN(const int64_t before, NumberIn(request, "before", INT64_MAX));
  ASSIGN_OR_RETURN(const int64_t skipped, NumberIn(request, "skip", 0));
  if (parts.empty()) return Overview(server);
  if (parts.size() == 1 && parts[0] == "jobs") return JobsPage(server, before);
  if (parts.size() == 1 && parts[0] == "workers") return WorkersPage(server, skipped);
  if (parts.size() == 1 && parts[0] == "models") {
    const auto after = request.query.find("after");
    return ModelsPage(server, after == request.query.end() ? "" : after->second);
  }
  if (parts.size() == 2 && parts[0] == "jobs") {
    if (const std::optional<int64_t> id = ParseInteger(parts[1])) return JobPage(server, *id);
  }
  if (parts.size() == 2 && parts[0] == "models") {
    ASSIGN_OR_RETURN(const ModelRef model, ModelRef::Parse(parts[1]));
    return model.is_newest() ? ModelPage(server, model.name, before)
                             : VersionPage(server, model, call);
  }
  return NotFound("there is no page {}", Quoted(request.path));
}

std::string ScriptPath() { return fmt::format("{}/dashboard.js", kDashboardPath); }

HttpReply PageOf(const Content& content) {
  const std::string html = fmt::format(
      "<nav>{}{}{}{}<span id=\"connection\" role=\"status\"></span></nav>\n<main{}>{}</main>\n",
      Link("", "lowrank"), Link("/jobs", "Jobs"), Link("/workers", "Workers"),
      Link("/models", "Models"), content.is_live ? " data-live" : "", content.html);
  return {"text/html; charset=utf-8", Page(content.title + " · lowrank", html, kDashboardStyle,
                                           content.is_live ? ScriptPath() : "")};
}

// Only status 401 makes a browser ask again, so a token with another role gets that too.
HttpReply ErrorPage(const absl::Status& error) {
  const bool is_refused = absl::IsUnauthenticated(error) || absl::IsPermissionDenied(error);
  const std::string title = is_refused ? "Sign in" : "This page cannot be shown";
  const std::string text =
      is_refused ? "The dashboard is for operators. Give an operator's token as the password, with "
                   "any user name."
                 : WithFlags(error);
  HttpReply reply = PageOf({title, Element("h1", title) + Element("p", text), false});
  reply.status = is_refused ? 401 : ErrorReply(error).status;
  if (is_refused) reply.headers["WWW-Authenticate"] = R"(Basic realm="lowrank", charset="UTF-8")";
  return reply;
}

absl::StatusOr<HttpReply> ReplyTo(const HttpRequest& request, const ServerView& server,
                                  CallContext& call) {
  if (request.path == ScriptPath())
    return HttpReply{"text/javascript; charset=utf-8", std::string(kDashboardScript)};
  ASSIGN_OR_RETURN(const Content content,
                   AtLowPriority([&] { return ContentAt(server, request, call); }));
  HttpReply reply = PageOf(content);
  RETURN_IF_ERROR(call.Reserve(std::ssize(reply.body)));
  reply.memory = call.Detach(std::ssize(reply.body));
  return reply;
}

}  // namespace

HttpHandler MakeDashboard(const ServerView& server, AdmissionController& admission) {
  return [server, &admission](const HttpRequest& request) {
    HttpReply reply;
    const absl::Status outcome =
        admission.Admit("Dashboard", WithPasswordAsToken(request.caller), request.connection,
                        [&](CallContext& call) -> absl::Status {
                          ASSIGN_OR_RETURN(reply, ReplyTo(request, server, call));
                          return absl::OkStatus();
                        });
    if (!outcome.ok()) reply = ErrorPage(outcome);
    reply.headers.insert({{"Cache-Control", "no-store"},
                          {"Content-Security-Policy", "frame-ancestors 'none'"},
                          {"X-Content-Type-Options", "nosniff"}});
    return reply;
  };
}

}  // namespace lowrank
