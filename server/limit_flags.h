#pragma once

#include "common/service/flags/flags.h"
#include "server/server.h"

namespace lowrank {

inline void AddLimitFlags(Command command, ServerOptions& options) {
  const std::string heading = "Limits";
  command.Add("--max-request-mib", options.max_request_mib, "The largest request")
      .Range(4, 2047)
      .Env("LOWRANK_MAX_REQUEST_MIB")
      .ShowDefault()
      .Group(heading);
  command.Add("--max-requests", options.admission.max_requests, "Projection calls at once")
      .Range(1, 100'000)
      .Env("LOWRANK_MAX_REQUESTS")
      .ShowDefault()
      .Group(heading);
  command
      .Add("--request-memory-mib", options.admission.memory_mib,
           "For all requests and replies [a quarter of the memory]")
      .Range(64, INT32_MAX)
      .Env("LOWRANK_REQUEST_MEMORY_MIB")
      .Group(heading);
}

}  // namespace lowrank
