#include <thread>

#include "common/io/storage/model_ref.h"
#include "common/service/daemon/daemon.h"
#include "common/service/log/log.h"
#include "common/service/rpc/channel.h"
#include "common/service/rpc/credential_flags.h"
#include "server/http/routes.h"
#include "server/limit_flags.h"

namespace lowrank {
namespace {

void AddJobFlags(Command command, JobOptions& jobs) {
  const std::string heading = "Jobs";
  command.Add("--max-jobs", jobs.max_running, "Jobs that run at once; others queue")
      .Range(1, 1024)
      .Env("LOWRANK_MAX_JOBS")
      .ShowDefault()
      .Group(heading);
  command.Add("--max-queued-jobs", jobs.max_queued, "Further jobs are refused")
      .Range(0, 1'000'000)
      .Env("LOWRANK_MAX_QUEUED_JOBS")
      .ShowDefault()
      .Group(heading);
  command
      .Add("--worker-timeout", jobs.worker_timeout_seconds,
           "Seconds that a job waits for a worker that it needs")
      .Range(1, INT64_MAX)
      .Env("LOWRANK_WORKER_TIMEOUT")
      .ShowDefault()
      .Group(heading);
  command
      .Add("--checkpoint-seconds", jobs.checkpoint_seconds,
           "How often a worker pushes what it has in a long round")
      .Range(0, INT32_MAX)
      .Env("LOWRANK_CHECKPOINT_SECONDS")
      .ShowDefault()
      .Group(heading);
}

void AddAccessFlags(Command command, ServerOptions& options) {
  const std::string heading = "Access";
  const auto add = [&](const char* flag, const char* variable, std::string& target,
                       const char* help) {
    command.Add(flag, target, help).Placeholder("FILE").Env(variable).Group(heading);
  };
  add("--tls-cert", "LOWRANK_TLS_CERT", options.tls.cert_file, "The server's certificate chain");
  add("--tls-key", "LOWRANK_TLS_KEY", options.tls.key_file, "Its private key");
  add("--tls-client-ca", "LOWRANK_TLS_CLIENT_CA", options.tls.client_ca_file,
      "Require a certificate from these authorities");
  add("--access-file", "LOWRANK_ACCESS_FILE", options.admission.access_file,
      "Lines of `ROLE token SECRET` or `ROLE certificate NAME`");
  command.AddFlag("--insecure", options.insecure, "Listen beyond loopback without those")
      .Env("LOWRANK_INSECURE")
      .Group(heading);
}

void AddHttpFlags(Command command, RouteOptions& routes) {
  const std::string heading = "HTTP";
  const Option listen =
      command.Add("--http-listen", routes.listen, "For JSON and SageMaker's routes [off]")
          .Placeholder("HOST:PORT")
          .Env("LOWRANK_HTTP_LISTEN")
          .Group(heading);
  command.Add("--default-model", routes.default_model, "What /invocations serves")
      .Placeholder("MODEL")
      .Env("LOWRANK_DEFAULT_MODEL")
      .Needs(listen)
      .Group(heading);
}

void AddServerFlags(Command command, ServerOptions& options) {
  command.Add("--listen", options.listen, "Where to listen; port 0 takes any free one")
      .Placeholder("HOST:PORT")
      .Env("LOWRANK_LISTEN")
      .ShowDefault();
  command.Add("--state-dir", options.state_dir, "For jobs and models [~/.local/state/lowrank]")
      .Placeholder("DIR")
      .Env("LOWRANK_STATE_DIR");
  AddJobFlags(command, options.jobs);
  AddAccessFlags(command, options);
  AddLimitFlags(command, options);
  command
      .Add("--max-connection-age", options.connection_age_seconds,
           "Seconds until clients must look for new replicas [never]")
      .Range(1, 1'000'000)
      .Env("LOWRANK_MAX_CONNECTION_AGE")
      .Group("Limits");
  const std::string heading = "As a replica";
  command.Add("--follow", options.follow, "Serve this server's models, and run no jobs")
      .Placeholder("HOST:PORT")
      .Env("LOWRANK_FOLLOW")
      .Group(heading);
  AddCredentialFlags(command, options.follow_credentials, heading, "follow-");
}

absl::Status Serve(ServerOptions options, const RouteOptions& routes, Daemon& daemon) {
  RETURN_IF_ERROR(AsUsageError(At("--listen", ValidateAddress(options.listen))));
  if (!routes.default_model.empty())
    RETURN_IF_ERROR(
        AsUsageError(At("--default-model", ModelRef::Parse(routes.default_model).status())));
  options.follow_credentials = WithVariables(options.follow_credentials, "LOWRANK_FOLLOW_");
  RETURN_IF_ERROR(daemon.Begin());
  absl::StatusOr<std::unique_ptr<Server>> started = Server::Start(options, daemon.metrics());
  RETURN_IF_ERROR(UsageErrorIfInvalid(started.status()));
  std::unique_ptr<Server> server = *std::move(started);
  std::unique_ptr<HttpServer> http;
  if (!routes.listen.empty()) {
    auto serving = At("--http-listen", ServeHttp(routes, options, *server));
    RETURN_IF_ERROR(UsageErrorIfInvalid(serving.status()));
    http = *std::move(serving);
    LogInfo("serving HTTP on " + http->address());
  }
  LogInfo("listening on " + server->address());
  daemon.Run([&] { return server->is_ready(); },
             [&](double seconds) {
               std::jthread closing([&] { http.reset(); });
               server->Drain(seconds);
               closing.join();
               server.reset();
             });
  return absl::OkStatus();
}

}  // namespace
}  // namespace lowrank

int main(int argc, char** argv) {
  lowrank::ServerOptions options;
  options.listen = lowrank::kDefaultAddress;
  lowrank::RouteOptions routes;
  lowrank::Daemon daemon;
  lowrank::Program program("lowrank-server", "Runs jobs, stores models and serves projections.");
  lowrank::AddServerFlags(program.root(), options);
  lowrank::AddHttpFlags(program.root(), routes);
  daemon.AddFlags(program.root());
  program.root().SetExamples(
      {"lowrank-server --state-dir state",
       "lowrank-server --http-listen 127.0.0.1:8080 --default-model faces@prod",
       "lowrank-server --listen 0.0.0.0:7411 --tls-cert tls.crt --tls-key tls.key --access-file "
       "access",
       "lowrank-server --listen 127.0.0.1:7421 --state-dir copy --follow 127.0.0.1:7411"});
  program.root().SetAction([&] { return lowrank::Serve(options, routes, daemon); });
  return program.Run(argc, argv);
}
