// Read-only pages about a server's jobs, workers and models.
#pragma once

#include "server/http/http_server.h"
#include "server/server.h"

namespace lowrank {

// For RouteOptions. The server outlives the result.
HttpHandler MakeDashboard(const ServerView& server, AdmissionController& admission);

}  // namespace lowrank
