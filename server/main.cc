#include <thread>

#include "common/io/storage/model_ref.h"
#include "common/service/daemon/daemon.h"
#include "common/service/log/log.h"
#include "common/service/rpc/channel.h"
#include "common/service/rpc/credential_flags.h"
#include "server/dashboard/dashboard.h"
#include "server/http/routes.h"
#include "server/limit_flags.h"

namespace lowrank {
namespace {

void AddJobFlags(Command command, JobOptions& jobs) {
  DaemonFlags flags{command, "Jobs"};
  flags.Add("--max-jobs", jobs.max_running, "How many jobs run at once; the others wait in a queue")
      .Range(1, 1024);
  flags.Add("--max-queued-jobs", jobs.max_queued, "How many jobs may wait before more are refused")
      .Range(0, 1'000'000);
  flags
      .Add("--worker-timeout", jobs.worker_timeout_seconds,
           "How many seconds a job waits for a worker that it needs")
      .Range(1, INT64_MAX);
  flags
      .Add("--checkpoint-seconds", jobs.checkpoint_seconds,
           "How often a worker sends its partial result in a long round")
      .Range(0, INT32_MAX);
}

void AddAccessFlags(Command command, ServerOptions& options) {
  DaemonFlags flags{command, "Access"};
  const auto add_file = [&](const char* flag, std::string& target, const char* help) {
    flags.Add(flag, target, help).Placeholder("FILE");
  };
  add_file("--tls-cert", options.tls.cert_file, "The server's certificate chain");
  add_file("--tls-key", options.tls.key_file, "The private key of the server's certificate");
  add_file("--tls-client-ca", options.tls.client_ca_file,
           "Require a client certificate from one of these authorities");
  add_file("--access-file", options.admission.access_file,
           "Who may call, in lines of `ROLE token SECRET` or `ROLE certificate NAME`");
  command.AddFlag("--insecure", options.insecure, "Allow other hosts without TLS or access control")
      .Env("LOWRANK_INSECURE")
      .Group(flags.heading);
}

void AddHttpFlags(Command command, RouteOptions& routes, bool& dashboard) {
  DaemonFlags flags{command, "HTTP"};
  const Option listen =
      flags
          .Add("--http-listen", routes.listen,
               "Serve the JSON and SageMaker routes at this address [default: off]")
          .Placeholder("HOST:PORT");
  flags.Add("--default-model", routes.default_model, "The model that /invocations serves")
      .Placeholder("MODEL")
      .Needs(listen);
  command
      .AddFlag("--dashboard", dashboard, "Show the jobs, workers and models to operators, at /ui")
      .Env("LOWRANK_DASHBOARD")
      .Group(flags.heading);
}

void AddServerFlags(Command command, ServerOptions& options) {
  DaemonFlags flags{command, "Options"};
  flags.Add("--listen", options.listen, "The address to listen on; port 0 picks a free port")
      .Placeholder("HOST:PORT")
      .ShowDefault();
  flags
      .Add("--state-dir", options.state_dir,
           "Where jobs and models are stored [default: ~/.local/state/lowrank]")
      .Placeholder("DIR");
  command
      .AddFlag("--metrics-by-model", options.metrics_by_model,
               "Also count requests, rows and their time for each model version")
      .Env("LOWRANK_METRICS_BY_MODEL")
      .Group(flags.heading);
  AddJobFlags(command, options.jobs);
  AddAccessFlags(command, options);
  AddLimitFlags(command, options);
  flags.heading = "Limits";
  flags
      .Add("--max-connection-age", options.connection_age_seconds,
           "Seconds until clients must reconnect, and so find new replicas [default: never]")
      .Range(1, 1'000'000);
  flags.heading = "As a replica";
  flags.Add("--follow", options.follow, "Copy and serve the models of this server, and run no jobs")
      .Placeholder("HOST:PORT");
  AddCredentialFlags(command, options.follow_credentials, flags.heading, "follow-");
}

absl::Status Serve(ServerOptions options, RouteOptions routes, bool dashboard, Daemon& daemon) {
  if (dashboard && routes.listen.empty())
    return AsUsageError(InvalidArgument("--dashboard needs --http-listen"));
  if (dashboard && !options.follow.empty())
    return AsUsageError(
        InvalidArgument("a replica has no dashboard; give --dashboard to its server"));
  RETURN_IF_ERROR(AsUsageError(At("--listen", ValidateAddress(options.listen))));
  if (!routes.default_model.empty())
    RETURN_IF_ERROR(
        AsUsageError(At("--default-model", ModelRef::Parse(routes.default_model).status())));
  options.follow_credentials = WithVariables(options.follow_credentials, "LOWRANK_FOLLOW_");
  RETURN_IF_ERROR(daemon.Begin());
  options.budget_bytes = daemon.budget_bytes();
  auto started = Server::Start(options, daemon.metrics());
  RETURN_IF_ERROR(UsageErrorIfInvalid(started.status()));
  std::unique_ptr<Server> server = *std::move(started);
  if (const std::optional<ServerView> view = server->view(); view && dashboard)
    routes.dashboard = MakeDashboard(*view, server->admission());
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
             },
             server->admission().ports());
  return absl::OkStatus();
}

}  // namespace
}  // namespace lowrank

int main(int argc, char** argv) {
  lowrank::ServerOptions options;
  options.listen = lowrank::kDefaultAddress;
  lowrank::RouteOptions routes;
  bool dashboard = false;
  lowrank::Daemon daemon;
  lowrank::Program program("lowrank-server", "Runs jobs, stores models and serves projections.");
  lowrank::AddServerFlags(program.root(), options);
  lowrank::AddHttpFlags(program.root(), routes, dashboard);
  daemon.AddFlags(program.root());
  program.root().SetExamples(
      {"lowrank-server --state-dir state",
       "lowrank-server --http-listen 127.0.0.1:8080 --default-model faces@prod",
       "lowrank-server --http-listen 127.0.0.1:8080 --dashboard",
       // NOLINTNEXTLINE(bugprone-suspicious-missing-comma)
       "lowrank-server --listen 0.0.0.0:7411 --tls-cert tls.crt --tls-key tls.key --access-file "
       "access",
       "lowrank-server --listen 127.0.0.1:7421 --state-dir copy --follow 127.0.0.1:7411"});
  daemon.SetAction(program.root(),
                   [&] { return lowrank::Serve(options, routes, dashboard, daemon); });
  return program.Run(argc, argv);
}
