#pragma once

#include <memory>
#include <string>

#include "common/service/rpc/credentials.h"
#include "server/access/admission_controller.h"
#include "server/coordinator/job_options.h"

namespace grpc {
class Channel;
}

namespace lowrank {

class DivergedReplicas;
class JobManager;
class ModelStore;
class Projector;
class StateDirectory;
class WorkerPool;

struct ServerOptions {
  std::string state_dir;  // Empty: the user's default.
  std::string listen;     // HOST:PORT, where port 0 is any free one. Empty: in this process only.
  JobOptions jobs;

  // For its MemoryBudget. Unset: all the memory there is.
  std::optional<int64_t> budget_bytes = {};
  ServerTls tls = {};
  AdmissionOptions admission = {};
  // Allows listening beyond loopback without TLS, or without knowing who calls.
  bool insecure = false;
  int64_t max_request_mib = 256;
  // A client is asked to reconnect after this long.
  std::optional<int64_t> connection_age_seconds = {};
  bool metrics_by_model = false;

  // HOST:PORT of a server. If set, this is a replica, which copies its models and runs no jobs.
  std::string follow = {};
  Credentials follow_credentials = {};
};

// What a server that runs jobs knows, for pages that show it.
struct ServerView {
  const JobManager& jobs;
  const WorkerPool& workers;
  const ModelStore& models;
  StateDirectory& state;
  DivergedReplicas& diverged;
  MemoryBudget& memory;
};

// Fails if other hosts could call `address` without credentials, or read its traffic.
absl::Status CheckExposure(const std::string& address, const ServerOptions& options);

// The parameter server, or a replica of it, with gRPC's health and reflection. Destroying it drains
// it briefly.
class Server {
 public:
  // `metrics` outlives the server, and is not read after it.
  static absl::StatusOr<std::unique_ptr<Server>> Start(const ServerOptions& options,
                                                       Metrics& metrics);
  virtual ~Server() = default;

  // HOST:PORT, with the port that was bound.
  virtual std::string address() const = 0;
  virtual std::shared_ptr<grpc::Channel> InProcessChannel() const = 0;
  // False while a replica has no copy, or a port cannot accept connections.
  virtual bool is_ready() const = 0;
  // The HTTP server shares these.
  virtual AdmissionController& admission() = 0;
  virtual Projector& projector() = 0;
  virtual ConnectionLimits connection_limits() const = 0;
  virtual std::optional<ServerView> view() = 0;  // Nothing on a replica.

  // Refuses new calls, checkpoints the jobs, and gives the calls under way that long to end.
  virtual void Drain(double seconds) = 0;
};

}  // namespace lowrank
