// The HTTP API. Each route only translates a request into calls on the Projector.
#pragma once

#include <memory>
#include <string>

#include "server/http/http_server.h"
#include "server/server.h"

namespace lowrank {

inline constexpr std::string_view kDashboardPath = "/ui";

struct RouteOptions {
  std::string listen = {};          // HOST:PORT, where port 0 is any free one.
  std::string default_model = {};   // What /invocations serves, unless a request names another.
  HttpHandler dashboard = nullptr;  // For GET and HEAD of kDashboardPath and the paths below it.
};

// Serves the routes with the server's models, TLS, access list, limits and metrics.
absl::StatusOr<std::unique_ptr<HttpServer>> ServeHttp(const RouteOptions& routes,
                                                      const ServerOptions& options, Server& server);

}  // namespace lowrank
