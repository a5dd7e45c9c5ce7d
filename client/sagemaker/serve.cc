#include <cstdlib>
#include <filesystem>

#include "client/library/client.h"
#include "client/sagemaker/commands.h"
#include "common/base/text.h"
#include "common/core/data/chunked_message.h"
#include "common/io/storage/message_file.h"
#include "common/io/storage/posix.h"
#include "common/service/daemon/daemon.h"
#include "common/service/log/log.h"
#include "server/http/routes.h"
#include "server/limit_flags.h"

namespace lowrank {
namespace {

struct ServeFlags {
  std::string root;
  std::string listen;
  ServerOptions server;
  Daemon daemon;
};

// What `train` wrote, or else any one exported model.
absl::StatusOr<std::string> FindModelFile(const std::string& root) {
  namespace fs = std::filesystem;
  const fs::path standard = fs::path(root) / kModelFile;
  std::error_code error;
  if (fs::exists(standard, error)) return standard.string();
  std::vector<std::string> found;
  for (fs::directory_iterator entry(standard.parent_path(), error), end; entry != end;
       entry.increment(error)) {
    if (entry->path().extension() == ".lowrank" &&
        !entry->path().filename().string().starts_with('.'))
      found.push_back(entry->path());
  }
  if (found.size() == 1) return found[0];
  return NotFound(
      "{} has {}; it needs one, from a training job or `lowrank export`, and a model of "
      "SageMaker's own "
      "must be trained again",
      standard.parent_path().string(), Counted(std::ssize(found), ".lowrank file"));
}

absl::Status LoadModel(const std::string& root, const Server& server) {
  ASSIGN_OR_RETURN(const std::string path, FindModelFile(root));
  v1::Model model;
  RETURN_IF_ERROR(At(path, ReadMessageFile(path, model)));
  const Client client(server.InProcessChannel(), "this process");
  return At(path, client.ImportModel(std::move(model), kSageMakerModel).status());
}

absl::Status ServeModel(ServeFlags& flags) {
  const char* port = std::getenv("SAGEMAKER_BIND_TO_PORT");  // Set in a pipeline of containers.
  if (flags.listen.empty())
    flags.listen = fmt::format("0.0.0.0:{}", port != nullptr ? port : "8080");
  RETURN_IF_ERROR(flags.daemon.Begin());
  ASSIGN_OR_RETURN(const ScratchDirectory state, ScratchDirectory::Make());
  flags.server.budget_bytes = flags.daemon.budget_bytes();
  flags.server.state_dir = state.path();
  flags.server.insecure = true;  // SageMaker checks the callers, and no one else reaches the port.
  ASSIGN_OR_RETURN(auto server, Server::Start(flags.server, flags.daemon.metrics()));
  RETURN_IF_ERROR(LoadModel(flags.root, *server));
  auto http = At("--listen", ServeHttp({flags.listen, kSageMakerModel}, flags.server, *server));
  RETURN_IF_ERROR(UsageErrorIfInvalid(http.status()));
  LogInfo("serving HTTP on " + (*http)->address());
  flags.daemon.Run([] { return true; }, [&](double /*seconds*/) { http->reset(); },
                   server->admission().ports());
  return absl::OkStatus();
}

}  // namespace

void AddSageMakerServe(Command program) {
  const auto flags = std::make_shared<ServeFlags>();
  Command command =
      program.AddCommand("serve", "Answer /ping and /invocations with the tree's model");
  AddRootFlag(command, flags->root);
  command
      .Add("--listen", flags->listen,
           "Serve plain HTTP here, to anyone [default: 0.0.0.0:$SAGEMAKER_BIND_TO_PORT, or 8080]")
      .Placeholder("HOST:PORT")
      .Env("LOWRANK_HTTP_LISTEN");
  AddLimitFlags(command, flags->server);
  flags->daemon.AddFlags(command);
  command.SetExamples({"lowrank-sagemaker serve --root ml --listen 127.0.0.1:8080"});
  flags->daemon.SetAction(command, [flags] { return ServeModel(*flags); });
}

}  // namespace lowrank
