#pragma once

#include <functional>
#include <map>
#include <string>

#include "common/service/http/http_port.h"

namespace lowrank {

// The text of a page for probes or metrics, or the error that makes it a 503.
using MonitorPage = std::function<absl::StatusOr<std::string>()>;

// Answers one GET or HEAD on each connection, with the page that has its path.
HttpPort::Session MonitorSession(std::map<std::string, MonitorPage> pages);

}  // namespace lowrank
