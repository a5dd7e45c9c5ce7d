// Every host runs a worker, and the first the server too. The others leave when they have learnt
// the job's end and scored their test files, and the first waits for that.

#include <cmath>
#include <numeric>
#include <thread>

#include <absl/strings/str_replace.h>

#include "client/sagemaker/commands.h"
#include "client/sagemaker/test_channel.h"
#include "client/sagemaker/training_config.h"
#include "common/base/clock.h"
#include "common/base/signals.h"
#include "common/core/data/chunked_message.h"
#include "common/io/storage/message_file.h"
#include "common/io/storage/scratch_directory.h"
#include "common/service/daemon/daemon.h"
#include "common/service/log/log.h"
#include "common/service/rpc/channel.h"
#include "common/service/rpc/outcome.h"
#include "server/server.h"
#include "worker/worker.h"

namespace lowrank {
namespace {

struct HostFlags {
  std::string root;
  int64_t port = 7411;
  int64_t wait_seconds = 600;
  std::optional<int64_t> threads;
};

// False if the time ran out or a signal came first.
bool PollUntil(double seconds, const std::function<bool()>& is_done) {
  for (const Clock::time_point start = Clock::now(); !is_done();) {
    if (StopSignalled() || SecondsSince(start) > seconds) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
  }
  return true;
}

class Host {
 public:
  Host(const HostFlags& flags, DataDirectory data, TrainingConfig config)
      : flags_(flags), data_(std::move(data)), config_(std::move(config)) {}

  absl::Status Run() const { return config_.is_first_host() ? Lead() : Follow(); }

 private:
  std::string ServerAddress() const { return fmt::format("{}:{}", config_.hosts[0], flags_.port); }

  std::unique_ptr<Worker> StartWorker(std::shared_ptr<grpc::Channel> channel) const {
    return Worker::Start(std::move(channel), data_,
                         {.name = config_.current_host, .threads = flags_.threads});
  }

  absl::Status Lead() const {
    ASSIGN_OR_RETURN(const ScratchDirectory state, ScratchDirectory::Make());
    // Only the job's own hosts share its network.
    ServerOptions options{.state_dir = state.path(),
                          .listen = "",
                          .jobs = {.solver_threads = flags_.threads},
                          .insecure = true};
    if (config_.hosts.size() > 1)
      options.listen =
          IsLoopback(ServerAddress()) ? ServerAddress() : fmt::format("0.0.0.0:{}", flags_.port);
    Metrics metrics;
    ASSIGN_OR_RETURN(const auto server, Server::Start(options, metrics));
    const auto worker = StartWorker(server->InProcessChannel());
    const Client client(server->InProcessChannel(), "this process");
    RETURN_IF_ERROR(AwaitHosts(client));
    ASSIGN_OR_RETURN(const v1::Job job, client.SubmitJob(config_.spec));
    const absl::Status outcome = Conclude(client, job.id());
    PollUntil(INFINITY, [&] {
      return client.ListWorkers().value_or(std::vector<v1::WorkerInfo>()).size() <= 1;
    });
    return outcome;
  }

  absl::Status AwaitHosts(const Client& client) const {
    std::vector<std::string> absent;
    const bool have_come = PollUntil(static_cast<double>(flags_.wait_seconds), [&] {
      absent = config_.hosts;
      for (const v1::WorkerInfo& worker :
           client.ListWorkers().value_or(std::vector<v1::WorkerInfo>()))
        std::erase(absent, worker.name());
      return absent.empty();
    });
    if (have_come) return absl::OkStatus();
    if (StopSignalled()) return Cancelled("stopped by a signal");
    return Unavailable(
        "{} did not join in {} s; see the log there, or raise LOWRANK_SAGEMAKER_WAIT",
        Listed(absent), flags_.wait_seconds);
  }

  absl::Status Follow() const {
    ASSIGN_OR_RETURN(const auto channel, Dial(ServerAddress(), {}));
    const auto worker = StartWorker(channel);
    const auto wait = static_cast<double>(flags_.wait_seconds);
    // A first host that has gone does not come back with its job.
    constexpr double kReconnectSeconds = 30;
    const Client client(channel, ServerAddress(),
                        {.reconnect_seconds = std::min(wait, kReconnectSeconds)});
    constexpr int64_t kOnlyJob = 1;
    if (PollUntil(wait, [&] { return worker->is_joined() && client.GetJob(kOnlyJob).ok(); }))
      return Conclude(client, kOnlyJob);
    if (StopSignalled()) return Cancelled("stopped by a signal");
    return Unavailable(
        "the first host, {}, did not answer in {} s; see its log, or raise LOWRANK_SAGEMAKER_WAIT",
        ServerAddress(), wait);
  }

  absl::Status Conclude(const Client& client, int64_t id) const {
    ASSIGN_OR_RETURN(const v1::Job job, client.WatchJob(id, [&](const v1::Job& now) {
      if (StopSignalled() && !HasEnded(now)) client.CancelJob(id).IgnoreError();
    }));
    ASSIGN_OR_RETURN(const v1::ModelInfo model, ResultOf(job));
    if (config_.is_first_host()) RETURN_IF_ERROR(Save(client, model));
    if (!config_.test || !(config_.test->is_sharded || config_.is_first_host()))
      return absl::OkStatus();
    ASSIGN_OR_RETURN(const TestScores test,
                     ScoreTestChannel(client, model, data_, config_.test->input));
    Report("test rows", test.rows);
    if (test.rows == 0) return absl::OkStatus();
    Report("test reconstruction_error", test.reconstruction_error);
    Report("test log_likelihood", test.log_likelihood);
    return absl::OkStatus();
  }

  absl::Status Save(const Client& client, const v1::ModelInfo& info) const {
    for (const std::string& warning : info.warnings()) LogWarning(warning);
    ASSIGN_OR_RETURN(v1::Model model, client.ExportModel(info.name()));
    const std::filesystem::path path = std::filesystem::path(flags_.root) / kModelFile;
    RETURN_IF_ERROR(At(path.string(), MakeDirectories(path.parent_path())));
    RETURN_IF_ERROR(At(path.string(),
                       WriteMessageFile(path, std::move(model), AtomicFile::Durability::kSynced)));
    const auto& ratios = info.spectrum().explained_variance_ratio();
    Report("train rows", info.n_samples());
    Report("train explained_variance_ratio", std::accumulate(ratios.begin(), ratios.end(), 0.0));
    return absl::OkStatus();
  }

  // For a job's MetricDefinitions to find in its log.
  void Report(const char* name, auto value) const {
    fmt::print("#quality_metric: host={}, {}={}\n", Printable(config_.current_host), name, value);
    std::fflush(stdout);
  }

  const HostFlags& flags_;
  const DataDirectory data_;
  const TrainingConfig config_;
};

absl::Status RunHost(const HostFlags& flags) {
  SetUpDaemon(LogFormat::kText);
  const std::string path = flags.root + "/input/data";
  ASSIGN_OR_RETURN(DataDirectory data, At(path, DataDirectory::ConfinedTo(path)));
  ASSIGN_OR_RETURN(TrainingConfig config, ReadTrainingConfig(flags.root, data));
  return Host(flags, std::move(data), std::move(config)).Run();
}

// For people who know only its names.
std::string InSageMakersTerms(const absl::Status& error) {
  std::string text = absl::StrReplaceAll(
      error.message(), {{"--features", "feature_dim"},
                        {"--mode randomized", "algorithm_mode=randomized"},
                        {" -k ", " num_components="},
                        {"the --data-dir of any worker", "input/data on any host"}});
  if (text.find("but feature_dim is") != std::string::npos)
    text += "; for CSV, see also the ContentType's label_size";
  return WithoutFlagAdvice(text);
}

// SageMaker shows output/failure as the job's reason.
absl::Status TrainOrExplain(const HostFlags& flags) {
  const absl::Status outcome = WithinMemory([&] { return RunHost(flags); });
  if (outcome.ok()) return absl::OkStatus();
  const std::string reason = InSageMakersTerms(outcome);
  const std::string folder = flags.root + "/output";
  absl::Status written = MakeDirectories(folder);
  if (written.ok()) written = WriteWholeFile(folder + "/failure", Printable(reason) + "\n");
  if (!written.ok()) LogWarning(MessageOf(At(folder + "/failure", written)));
  return {outcome.code(), reason};
}

}  // namespace

void AddSageMakerTrain(Command program) {
  const auto flags = std::make_shared<HostFlags>();
  Command command = program.AddCommand("train", "Be one host of a training job");
  AddRootFlag(command, flags->root);
  command.Add("--port", flags->port, "Where the first host listens for the others")
      .Range(1, UINT16_MAX)
      .Env("LOWRANK_SAGEMAKER_PORT")
      .ShowDefault();
  command.Add("--wait", flags->wait_seconds, "Seconds that the hosts wait for each other")
      .Range(1, INT32_MAX)
      .Env("LOWRANK_SAGEMAKER_WAIT")
      .ShowDefault();
  command.Add("--threads", flags->threads, "[the cores that the process may use]")
      .Range(1, kMaxThreads)
      .Env("LOWRANK_THREADS");
  command.SetExamples({"lowrank-sagemaker train --root ml"});
  command.SetAction([flags] { return TrainOrExplain(*flags); });
}

}  // namespace lowrank
