#pragma once

#include <memory>
#include <string>

#include "common/base/status.h"
#include "server/jobs/job_options.h"

namespace grpc {
class Channel;
}

namespace lowrank {

struct ServerOptions {
  std::string state_dir;  // Empty: the user's default.
  std::string listen;     // HOST:PORT, where port 0 is any free one. Empty: in this process only.
  JobOptions jobs;
};

// The parameter server: all four services, with health and reflection. Destroying it fails the
// unfinished jobs and gives other calls a moment to end.
class Server {
 public:
  static absl::StatusOr<std::unique_ptr<Server>> Start(const ServerOptions& options);
  virtual ~Server() = default;

  // HOST:PORT, with the port that was bound.
  virtual std::string address() const = 0;
  virtual std::shared_ptr<grpc::Channel> InProcessChannel() const = 0;
};

}  // namespace lowrank
