#pragma once

#include <memory>
#include <optional>
#include <string>

#include "client/cli/embedded_cluster.h"
#include "client/library/client.h"
#include "common/core/context/execution_context.h"
#include "common/service/flags/flags.h"

namespace lowrank {

inline constexpr const char* kModelHelp = "NAME for the newest version, NAME:3 or NAME@alias";

// For work in this process: as many threads as $LOWRANK_THREADS says, or else one for each core.
absl::StatusOr<ExecutionContext> LocalThreads();

// What every command shares: which server to use, and how to print.
class Context {
 public:
  // Adds the shared options, which may thus stand before or after a command's name.
  void AddFlags(Command command);
  // A subcommand of `parent` that lists the shared options in its help.
  Command AddCommand(Command parent, const std::string& name, const std::string& summary);

  bool json() const { return json_; }
  bool quiet() const { return quiet_; }
  bool embedded() const { return Server().empty(); }

  // Whether the embedded cluster would use the state directory of a running server.
  bool SharesStateWithServer() const;
  // Fails if the embedded cluster would have to start a new registry.
  absl::Status RequireState() const;
  // Starts the embedded cluster, with those threads and that input, if no server is named.
  absl::StatusOr<Client> Connect(std::optional<int64_t> threads = {},
                                 std::shared_ptr<const InputFile> piped = nullptr);

 private:
  std::string Server() const;
  std::string StateDir() const;

  std::string server_;
  std::string state_dir_;
  Credentials credentials_;
  bool json_ = false;
  bool quiet_ = false;
  std::unique_ptr<EmbeddedCluster> cluster_;
};

}  // namespace lowrank
