#pragma once

#include "common/service/daemon/daemon.h"
#include "server/server.h"

namespace lowrank {

inline void AddLimitFlags(Command command, ServerOptions& options) {
  DaemonFlags flags{command, "Limits"};
  flags.Add("--max-request-mib", options.max_request_mib, "The largest request to accept, in MiB")
      .Range(4, 2047);
  flags
      .Add("--max-requests", options.admission.max_requests,
           "How many projection calls may run at once")
      .Range(1, 100'000);
  flags
      .Add("--request-memory-mib", options.admission.memory_mib,
           "Memory for all requests and replies, in MiB [default: a quarter of the memory]")
      .Range(64, INT32_MAX);
}

}  // namespace lowrank
