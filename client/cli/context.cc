#include "client/cli/context.h"

#include <cstdlib>

#include "common/base/resources.h"
#include "common/base/text.h"
#include "common/core/linalg/blas_threads.h"
#include "common/service/rpc/channel.h"
#include "common/service/rpc/credential_flags.h"
#include "server/registry/state_directory.h"

namespace lowrank {
namespace {

// Option::Env would let a subcommand's variable override a flag given before the subcommand.
std::string FlagOrVariable(const std::string& flag, const char* variable) {
  const char* value = std::getenv(variable);
  return flag.empty() && value != nullptr ? value : flag;
}

absl::StatusOr<std::optional<int64_t>> ThreadsFromVariable() {
  const std::string text = FlagOrVariable("", "LOWRANK_THREADS");
  const std::optional<int64_t> threads = ParseInteger(text);
  if (text.empty() || (threads >= 1 && threads <= kMaxThreads)) return threads;
  return AsUsageError(
      InvalidArgument("LOWRANK_THREADS is {}; it must be from 1 to {}", Quoted(text), kMaxThreads));
}

}  // namespace

absl::StatusOr<ExecutionContext> LocalThreads() {
  ASSIGN_OR_RETURN(const std::optional<int64_t> threads, ThreadsFromVariable());
  UseOneBlasThread();
  return ExecutionContext(
      {.threads = static_cast<int>(threads.value_or(AvailableResources().cpus))});
}

void Context::AddFlags(Command command) {
  const std::string heading = "Options of every command";
  command.Add("--server", server_, "The server to use [default: $LOWRANK_SERVER, or else none]")
      .Placeholder("HOST:PORT")
      .Group(heading);
  command
      .Add("--state-dir", state_dir_,
           "Where models are kept when there is no server [default: $LOWRANK_STATE_DIR, or "
           "~/.local/state/lowrank]")
      .Placeholder("DIR")
      .Group(heading);
  command.AddFlag("--json", json_, "Print the result as one JSON value").Group(heading);
  command.AddFlag("-q,--quiet", quiet_, "Show no progress").Group(heading);
  AddCredentialFlags(command, credentials_, "Access to a server (or set LOWRANK_TLS_CA and so on)");
}

Command Context::AddCommand(Command parent, const std::string& name, const std::string& summary) {
  Command command = parent.AddCommand(name, summary);
  AddFlags(command);
  return command;
}

std::string Context::Server() const { return FlagOrVariable(server_, "LOWRANK_SERVER"); }

std::string Context::StateDir() const { return FlagOrVariable(state_dir_, "LOWRANK_STATE_DIR"); }

bool Context::SharesStateWithServer() const {
  if (!embedded()) return false;
  return StateDirectory::IsClaimed(StateDir().empty() ? DefaultStateDirectory().value_or("")
                                                      : StateDir());
}

absl::Status Context::RequireState() const {
  if (!embedded()) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::string path,
                   StateDir().empty() ? DefaultStateDirectory() : StateDir());
  if (StateDirectory::Exists(path)) return absl::OkStatus();
  return NotFound("{} holds no registry; give --server, or another --state-dir", path);
}

absl::StatusOr<Client> Context::Connect(std::optional<int64_t> threads,
                                        std::shared_ptr<const InputFile> piped) {
  SetUpGrpc();
  if (!embedded()) {
    RETURN_IF_ERROR(AsUsageError(At("--server", ValidateAddress(Server()))));
    return Client::Connect(Server(), {.credentials = WithVariables(credentials_)});
  }
  if (!threads) {
    ASSIGN_OR_RETURN(threads, ThreadsFromVariable());
  }
  ASSIGN_OR_RETURN(cluster_, EmbeddedCluster::Start(StateDir(), threads, std::move(piped)));
  return cluster_->Connect();
}

}  // namespace lowrank
