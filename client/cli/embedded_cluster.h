#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "client/library/client.h"
#include "common/service/metrics/metrics.h"

namespace lowrank {

struct InputFile;
class Server;
class Worker;

// A server and one worker inside this process. They are the daemons' own code, joined by an
// in-process gRPC channel, and the worker reads any path that the user could.
class EmbeddedCluster {
 public:
  // An empty `state_dir` is the user's default. `piped` is what jobs read as "-".
  static absl::StatusOr<std::unique_ptr<EmbeddedCluster>> Start(
      const std::string& state_dir, std::optional<int64_t> threads,
      std::shared_ptr<const InputFile> piped = nullptr);
  ~EmbeddedCluster();

  Client Connect() const;

 private:
  Metrics metrics_;
  std::unique_ptr<Server> server_;
  std::unique_ptr<Worker> worker_;
};

}  // namespace lowrank
