#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "common/io/storage/data_directory.h"
#include "common/service/metrics/metrics.h"

namespace grpc {
class Channel;
}

namespace lowrank {

class ServerLink;

struct WorkerOptions {
  std::string name;
  std::string group = {};
  std::optional<int64_t> threads;  // Unset: as many as the process has cores.
  // What its tasks may reserve together. Unset: all the memory there is.
  std::optional<int64_t> budget_bytes = {};
};

// Joins a server and does its tasks in the background, rejoining whenever the session breaks.
// Destroying it abandons its work, which the server hands to others.
class Worker {
 public:
  using LinkFactory = std::function<std::unique_ptr<ServerLink>()>;

  static std::unique_ptr<Worker> Start(std::shared_ptr<grpc::Channel> server,
                                       const DataDirectory& directory,
                                       const WorkerOptions& options);
  // `connect` is called for each session.
  static std::unique_ptr<Worker> Start(LinkFactory connect, const DataDirectory& directory,
                                       const WorkerOptions& options);
  virtual ~Worker() = default;

  // Returns once the worker has been in a session.
  virtual void WaitUntilJoined() = 0;
  virtual bool is_joined() const = 0;
  virtual void ReportTo(Metrics& metrics) = 0;

  // Takes no more splits, and waits up to `seconds` for the current ones to be read and pushed.
  virtual void Drain(double seconds) = 0;
};

}  // namespace lowrank
