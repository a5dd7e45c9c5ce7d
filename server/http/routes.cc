#include "server/http/routes.h"

#include <array>

#include "common/base/text.h"
#include "common/core/data/tensor.h"
#include "common/core/model/model_info.h"
#include "common/service/rpc/channel.h"
#include "server/http/route_context.h"

namespace lowrank {
namespace {

struct Route {
  std::string_view name;  // After the model's name, if the path has one.
  const char* method;
  const char* call;  // As the admission knows it.
  absl::StatusOr<HttpReply> (*run)(const RouteContext&);
};

template <Mapping::Kind kKind>
absl::StatusOr<HttpReply> MapJsonAs(const RouteContext& exchange) {
  return MapJson(kKind, exchange);
}

constexpr std::string_view kModelsPath = "/v1/models/";
constexpr auto kModelRoutes = std::to_array<Route>({
    {"", "GET", "GetModel", DescribeAsJson},
    {"/project", "POST", "Project", MapJsonAs<Mapping::Kind::kProject>},
    {"/reconstruct", "POST", "Reconstruct", MapJsonAs<Mapping::Kind::kReconstruct>},
    {"/score", "POST", "Score", MapJsonAs<Mapping::Kind::kScore>},
    {"/impute", "POST", "Impute", MapJsonAs<Mapping::Kind::kImpute>},
});
constexpr Route kInvocations = {"/invocations", "POST", "Invocations", Invoke};

std::optional<HttpReply> RefuseUnless(const std::string& method, const HttpRequest& request) {
  if (request.method == method || (request.method == "HEAD" && method == "GET"))
    return std::nullopt;
  HttpReply reply = ErrorReply(WithHttpStatus(
      405, InvalidArgument("this path takes {}, and not {}", method, request.method)));
  reply.headers["Allow"] = method;
  return reply;
}

struct Router {
  AdmissionController& admission;
  Projector& projector;
  std::string default_model;
  HttpHandler dashboard;

  HttpReply operator()(const HttpRequest& request) const {
    std::string_view path = request.path;
    if (path == "/ping") return RefuseUnless("GET", request).value_or(Ping());
    if (path.substr(0, path.find('/', 1)) == kDashboardPath) return ShowDashboard(request);
    if (path == "/" && dashboard)
      return {.headers = {{"Location", std::string(kDashboardPath)}}, .status = 302};
    if (path == kInvocations.name) {
      const auto named = request.query.find("model");
      return Enter(kInvocations, named == request.query.end() ? default_model : named->second,
                   request);
    }
    if (path.starts_with(kModelsPath)) {
      path.remove_prefix(kModelsPath.size());
      const std::string model(path.substr(0, path.find('/')));
      const auto* route = std::ranges::find(kModelRoutes, path.substr(model.size()), &Route::name);
      if (route != kModelRoutes.end() && !model.empty()) return Enter(*route, model, request);
    }
    return ErrorReply(NotFound(
        "there is no {}; the paths are /ping, /invocations, /v1/models/MODEL, and that with "
        "/project, /reconstruct, /impute or /score",
        Quoted(request.path)));
  }

  HttpReply ShowDashboard(const HttpRequest& request) const {
    if (!dashboard)
      return ErrorReply(NotFound("the dashboard is off; give the server --dashboard"));
    if (auto refusal = RefuseUnless("GET", request)) return *std::move(refusal);
    return dashboard(request);
  }

  // A probe, and open to all.
  HttpReply Ping() const {
    if (admission.ports().unusable() > 0)
      return ErrorReply(Unavailable("a port cannot accept connections"));
    if (projector.is_ready() && (default_model.empty() || projector.Find(default_model).ok()))
      return {};
    return ErrorReply(Unavailable("the model cannot be served yet"));
  }

  HttpReply Enter(const Route& route, const std::string& name, const HttpRequest& request) const {
    if (auto refusal = RefuseUnless(route.method, request)) return *std::move(refusal);
    HttpReply reply;
    const absl::Status outcome = admission.Admit(
        route.call, request.caller, request.connection,
        [&](CallContext& call_context) -> absl::Status {
          if (name.empty())
            return InvalidArgument(
                "no model is named; add ?model=NAME, or give the server --default-model");
          if (request.query.size() > (&route == &kInvocations ? request.query.count("model") : 0))
            return InvalidArgument(
                "the path has a query that it does not take; options go in the body");
          ASSIGN_OR_RETURN(const auto model, projector.Find(name));
          ASSIGN_OR_RETURN(reply, route.run({request, call_context, projector, *model}));
          reply.headers["Lowrank-Model"] = VersionName(model->info);
          reply.memory = call_context.Detach(std::ssize(reply.body));
          return absl::OkStatus();
        });
    if (!outcome.ok()) return ErrorReply(outcome);
    return reply;
  }
};

}  // namespace

BatchSink RouteContext::Mapper(Mapping mapping, BatchSink write) const {
  return [this, mapping, write = std::move(write)](const BatchView& rows) mutable -> absl::Status {
    constexpr int64_t kTextBytesPerNumber = 24;
    ASSIGN_OR_RETURN(const v1::Tensor mapped, projector.Map(model, mapping, rows, call_context));
    ASSIGN_OR_RETURN(BatchView result, ViewTensor(mapped));
    result.first_row = std::exchange(mapping.rows_before, mapping.rows_before + rows.rows);
    RETURN_IF_ERROR(call_context.Reserve(kTextBytesPerNumber * (result.size() + result.rows)));
    return write(result);
  };
}

absl::StatusOr<std::unique_ptr<HttpServer>> ServeHttp(const RouteOptions& routes,
                                                      const ServerOptions& options,
                                                      Server& server) {
  RETURN_IF_ERROR(ValidateAddress(routes.listen));
  RETURN_IF_ERROR(CheckExposure(routes.listen, options));
  // With room for idle connections, and to tell callers beyond the limit so.
  constexpr int64_t kSpareConnections = 256;
  const int64_t max_connections = std::min(2 * options.admission.max_requests + kSpareConnections,
                                           server.connection_limits().http);
  return HttpServer::Start(
      {routes.listen, options.tls, options.max_request_mib << 20,
       server.admission().ListenerOptions(max_connections)},
      Router{server.admission(), server.projector(), routes.default_model, routes.dashboard});
}

}  // namespace lowrank
