#include "client/cli/embedded_cluster.h"

#include "common/base/allocator.h"
#include "common/core/linalg/blas_threads.h"
#include "server/server.h"
#include "worker/worker.h"

namespace lowrank {

EmbeddedCluster::~EmbeddedCluster() = default;

absl::StatusOr<std::unique_ptr<EmbeddedCluster>> EmbeddedCluster::Start(
    const std::string& state_dir, std::optional<int64_t> threads,
    std::shared_ptr<const InputFile> piped) {
  UseOneBlasThread();
  KeepFreedMemory();
  auto cluster = std::make_unique<EmbeddedCluster>();
  ASSIGN_OR_RETURN(cluster->server_,
                   Server::Start({.state_dir = state_dir,
                                  .listen = "",
                                  .jobs = {.solver_threads = threads, .embedded = true},
                                  .max_request_mib = 2047},
                                 cluster->metrics_));
  cluster->worker_ = Worker::Start(cluster->server_->InProcessChannel(),
                                   DataDirectory::Unconfined(std::move(piped)),
                                   {.name = "embedded", .threads = threads});
  cluster->worker_->WaitUntilJoined();
  return cluster;
}

Client EmbeddedCluster::Connect() const { return {server_->InProcessChannel(), "this process"}; }

}  // namespace lowrank
