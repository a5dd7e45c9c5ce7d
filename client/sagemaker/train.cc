// Every host runs a worker, and the first the server too. The others leave when they have learnt
// the job's end and scored their test files, and the first waits for that.
#include <cmath>
#include <numeric>
#include <thread>

#include "client/library/client.h"
#include "client/sagemaker/commands.h"
#include "client/sagemaker/training_config.h"
#include "common/base/clock.h"
#include "common/base/resources.h"
#include "common/base/signals.h"
#include "common/core/data/chunked_message.h"
#include "common/core/model/model_info.h"
#include "common/io/formats/input_options.h"
#include "common/io/formats/row_reader.h"
#include "common/io/storage/local_file_system.h"
#include "common/io/storage/message_file.h"
#include "common/io/storage/posix.h"
#include "common/service/daemon/daemon.h"
#include "common/service/log/flag_spelling.h"
#include "common/service/log/log.h"
#include "common/service/rpc/channel.h"
#include "common/service/rpc/outcome.h"
#include "server/server.h"
#include "worker/worker.h"

namespace lowrank {
namespace {

// Means over the rows.
struct TestScores {
  int64_t rows = 0;
  double reconstruction_error = 0;  // Squared.
  double log_likelihood = 0;
  std::vector<Diagnostic> warnings;
};

absl::Status AddScores(const Client& client, const v1::ModelInfo& model, const InputFile& file,
                       const v1::InputOptions& input, TestScores& means) {
  ASSIGN_OR_RETURN(const auto reader,
                   OpenRows(file, {.options = ForProjection(input, model), .model = &model}));
  for (Batch batch; !StopSignalled();) {
    RETURN_IF_ERROR(reader->Next(DefaultBatchRows(reader->shape()), batch));
    if (batch.rows() == 0) return absl::OkStatus();
    RETURN_IF_ERROR(CheckValues(batch.view()));
    ASSIGN_OR_RETURN(const Projection scored, client.Score(VersionName(model), batch.view()));
    means.warnings = scored.warnings;
    const auto* row = scored.rows.view().values<double>();
    for (int64_t i = 0; i < batch.rows(); ++i, row += scored.rows.cols()) {
      const auto count = static_cast<double>(++means.rows);
      means.reconstruction_error += (row[0] - means.reconstruction_error) / count;
      means.log_likelihood += (row[2] - means.log_likelihood) / count;
    }
  }
  return Cancelled("stopped by a signal");
}

// Has the server score this host's files of the test channel.
absl::StatusOr<TestScores> ScoreTestChannel(const Client& client, const v1::ModelInfo& model,
                                            const DataDirectory& data,
                                            const v1::InputOptions& input) {
  TestScores means;
  ASSIGN_OR_RETURN(const std::vector<std::string> paths, data.Match("test"));
  for (const std::string& path : paths) {
    ASSIGN_OR_RETURN(const InputFile file, At(path, data.Open(path)));
    if (file.file->size() != 0)
      RETURN_IF_ERROR(At(path, AddScores(client, model, file, input, means)));
  }
  return means;
}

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

std::string InSageMakersTerms(const Diagnostic& diagnostic) {
  const auto is_width = [](const Diagnostic::Span& span) { return span.option() == "features"; };
  const bool is_about_width = std::ranges::any_of(diagnostic.cause().spans(), is_width);
  return Render(diagnostic, SpellAsHyperparameter) +
         (is_about_width ? "; for CSV, see also the ContentType's label_size" : "");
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
    for (const Diagnostic& warning : test.warnings) LogWarning(InSageMakersTerms(warning));
    Report("test rows", test.rows);
    if (test.rows == 0) return absl::OkStatus();
    Report("test reconstruction_error", test.reconstruction_error);
    Report("test log_likelihood", test.log_likelihood);
    return absl::OkStatus();
  }

  absl::Status Save(const Client& client, const v1::ModelInfo& info) const {
    for (const Diagnostic& warning : WarningsOf(info)) LogWarning(InSageMakersTerms(warning));
    ASSIGN_OR_RETURN(v1::Model model, client.ExportModel(info.name()));
    const std::filesystem::path path = std::filesystem::path(flags_.root) / kModelFile;
    RETURN_IF_ERROR(At(path.string(), MakeDirectories(path.parent_path())));
    RETURN_IF_ERROR(
        At(path.string(), WriteMessageFile(path, std::move(model), Durability::kSynced)));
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

// SageMaker shows output/failure as the job's reason.
absl::Status TrainOrExplain(const HostFlags& flags) {
  const absl::Status outcome = WithinMemory([&] { return RunHost(flags); });
  if (outcome.ok()) return absl::OkStatus();
  const std::string reason = InSageMakersTerms(DiagnosticOf(outcome));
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
  command.Add("--threads", flags->threads, "The number of threads [default: every core]")
      .Range(1, kMaxThreads)
      .Env("LOWRANK_THREADS");
  command.SetExamples({"lowrank-sagemaker train --root ml"});
  command.SetAction([flags] { return TrainOrExplain(*flags); });
}

}  // namespace lowrank
