#include <unistd.h>

#include <array>

#include "common/base/resources.h"
#include "common/io/storage/s3_files.h"
#include "common/service/daemon/daemon.h"
#include "common/service/log/log.h"
#include "common/service/rpc/channel.h"
#include "common/service/rpc/credential_flags.h"
#include "worker/worker.h"

namespace lowrank {
namespace {

struct Flags {
  std::string server = kDefaultAddress;
  std::string data_dir;
  int64_t max_unpacked_mib = int64_t{1} << 20;
  Credentials credentials;
  WorkerOptions worker;
};

std::string HostName() {
  std::array<char, 256> name = {};
  return gethostname(name.data(), name.size() - 1) == 0 ? name.data() : "worker";
}

absl::Status Work(Flags flags, Daemon& daemon) {
  RETURN_IF_ERROR(AsUsageError(At("--server", ValidateAddress(flags.server))));
  ASSIGN_OR_RETURN(
      const DataDirectory directory,
      At("--data-dir", DataDirectory::ConfinedTo(flags.data_dir, flags.max_unpacked_mib << 20)));
  if (flags.worker.name.empty()) flags.worker.name = HostName();
  if (flags.worker.group.empty() && IsS3Url(directory.root())) {
    const std::string endpoint = S3Endpoint();
    flags.worker.group =
        directory.root() + (endpoint.empty() ? "" : "@" + endpoint.substr(endpoint.find("//") + 2));
  }
  RETURN_IF_ERROR(daemon.Begin());
  flags.worker.budget_bytes = daemon.budget_bytes();
  ASSIGN_OR_RETURN(auto server, Dial(flags.server, WithVariables(flags.credentials)));
  LogInfo(fmt::format("offering {} to {}", directory.named_root(), flags.server));
  auto worker = Worker::Start(std::move(server), directory, flags.worker);
  worker->ReportTo(daemon.metrics());
  daemon.Run([&] { return worker->is_joined(); },
             [&](double seconds) {
               worker->Drain(seconds);
               worker.reset();
             });
  return absl::OkStatus();
}

}  // namespace
}  // namespace lowrank

int main(int argc, char** argv) {
  lowrank::Flags flags;
  lowrank::Daemon daemon;
  lowrank::Program program("lowrank-worker", "Reads files for a lowrank server's jobs.");
  lowrank::Command command = program.root();
  lowrank::DaemonFlags own{command, "Options"};
  own.Add("--server", flags.server, "The server to work for")
      .Placeholder("HOST:PORT")
      .ShowDefault();
  own.Add("--data-dir", flags.data_dir,
          "Jobs can read and write only below this directory or s3:// URL")
      .Placeholder("DIR")
      .Required();
  own.Add("--threads", flags.worker.threads, "The number of threads [default: every core]")
      .Range(1, lowrank::kMaxThreads);
  own.Add("--name", flags.worker.name,
          "A unique name that stays the same after a restart [default: the host's name]");
  own.Add("--group", flags.worker.group,
          "A name that workers share if they see the same files, so that any of them will do "
          "[default: for S3, the data's URL]");
  own.Add("--max-unpacked-mib", flags.max_unpacked_mib,
          "The largest size to which a compressed file may unpack")
      .Range(1, INT64_MAX >> 20);
  lowrank::AddCredentialFlags(command, flags.credentials, "Access");
  daemon.AddFlags(command);
  command.SetExamples({"lowrank-worker --data-dir /srv/rows",
                       "lowrank-worker --data-dir s3://lake/embeddings",
                       "lowrank-worker --server host:7411 --data-dir /mnt/shared --group shared "
                       "--tls --token-file token"});
  daemon.SetAction(command, [&] { return lowrank::Work(flags, daemon); });
  return program.Run(argc, argv);
}
