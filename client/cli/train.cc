#include "client/cli/commands.h"
#include "client/cli/follow_job.h"
#include "client/cli/input_flags.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/base/resources.h"
#include "common/base/signals.h"
#include "common/base/text.h"
#include "common/model/model_ref.h"

namespace lowrank {
namespace {

struct TrainFlags {
  std::vector<std::string> data;
  std::string model;
  std::string method = "pca";
  std::string mode = "auto";
  std::optional<int64_t> components;
  std::optional<double> variance;
  bool no_center = false;
  bool standardize = false;
  bool whiten = false;
  InputFlags input;
  int64_t seed = 0;
  int64_t batch_size = 0;
  int64_t min_workers = 0;
  std::optional<double> wait_seconds;
  std::optional<int64_t> threads;
  bool detach = false;
};

void AddMethodFlags(Command command, TrainFlags& flags) {
  const std::string heading = "Method";
  command.Add("--method", flags.method, "").OneOf({"pca"}).ShowDefault().Group(heading);
  command.Add("--mode", flags.mode, "Regular is exact, and needs memory for features squared")
      .OneOf({"auto", "regular"})
      .ShowDefault()
      .Group(heading);
  const Option components = command
                                .Add("-k,--components", flags.components,
                                     "Components to keep; for a share, see --variance [all]")
                                .Range(1, INT64_MAX)
                                .Group(heading);
  command.Add("--variance", flags.variance, "Keep the fewest that explain more than this share")
      .Placeholder("F")
      .Excludes(components)
      .Group(heading);
  command.AddFlag("--no-center", flags.no_center, "Do not subtract the mean").Group(heading);
  command.AddFlag("--standardize", flags.standardize, "Scale each feature to unit variance")
      .Group(heading);
  command.AddFlag("--whiten", flags.whiten, "Scale each score to unit variance").Group(heading);
}

void AddRunFlags(Command command, TrainFlags& flags) {
  const std::string heading = "Run";
  command.Add("--seed", flags.seed, "For methods that draw random numbers")
      .Range(0, INT64_MAX)
      .ShowDefault()
      .Group(heading);
  command.Add("--batch-size", flags.batch_size, "Rows in a minibatch [suited to the width]")
      .Range(1, INT64_MAX)
      .Group(heading);
  command.Add("--min-workers", flags.min_workers, "Wait until this many are connected")
      .Range(1, INT32_MAX)
      .Group(heading);
  command
      .Add("--wait", flags.wait_seconds, "How long to wait for workers [5; 600 with --min-workers]")
      .Placeholder("SECONDS")
      .Group(heading);
  command
      .Add("--threads", flags.threads, "Of the embedded cluster [$LOWRANK_THREADS, or every core]")
      .Range(1, kMostThreads)
      .Group(heading);
  command.AddFlag("--detach", flags.detach, "Print the job's id and return").Group(heading);
}

absl::StatusOr<v1::JobSpec> MakeSpec(const TrainFlags& flags) {
  RETURN_IF_ERROR(AsUsageError(At("--model", ValidateModelName(flags.model))));
  v1::JobSpec spec;
  spec.set_model(flags.model);
  for (const std::string& pattern : flags.data) {
    if (!IsUtf8(pattern)) {
      return AsUsageError(
          InvalidArgument("{} is not UTF-8; match it with a quoted glob", Quoted(pattern)));
    }
    spec.add_data(pattern);
  }
  ASSIGN_OR_RETURN(*spec.mutable_input(), flags.input.ToProto());
  spec.set_seed(flags.seed);
  spec.set_batch_size(flags.batch_size);
  spec.set_min_workers(static_cast<int32_t>(flags.min_workers));
  if (flags.wait_seconds) spec.set_wait_seconds(*flags.wait_seconds);

  v1::PcaOptions& pca = *spec.mutable_pca();
  if (flags.mode == "regular") pca.set_mode(v1::MODE_REGULAR);
  if (flags.components) pca.set_components(*flags.components);
  if (flags.variance) pca.set_variance(*flags.variance);
  pca.set_no_center(flags.no_center);
  pca.set_standardize(flags.standardize);
  pca.set_whiten(flags.whiten);
  return spec;
}

absl::Status Train(const TrainFlags& flags, Context& context) {
  if (flags.detach && context.embedded()) {
    return AsUsageError(
        InvalidArgument("--detach needs --server: an embedded job ends with this process"));
  }
  if (flags.threads && !context.embedded()) {
    return AsUsageError(InvalidArgument("with a server, give --threads to lowrank-worker"));
  }
  ASSIGN_OR_RETURN(const v1::JobSpec spec, MakeSpec(flags));
  ASSIGN_OR_RETURN(const Client client, context.Connect(flags.threads));
  if (!flags.detach) CatchStopSignals();
  const absl::StatusOr<v1::Job> job = client.SubmitJob(spec);
  if (!job.ok())
    return absl::IsInvalidArgument(job.status()) ? AsUsageError(job.status()) : job.status();
  if (!flags.detach) return FollowJob(client, job->id(), context);
  context.json() ? PrintJson(*job) : Print(fmt::format("{}\n", job->id()));
  return absl::OkStatus();
}

}  // namespace

void AddTrain(Command program, Context& context) {
  const auto flags = std::make_shared<TrainFlags>();
  Command command = context.AddCommand(program, "train", "Train a new version of a model");
  command
      .Add("DATA", flags->data,
           "Files, directories or globs; with a server, below the workers' --data-dir")
      .Required();
  command.Add("--model", flags->model, "The model's name").Placeholder("NAME").Required();
  AddMethodFlags(command, *flags);
  flags->input.AddTo(command);
  AddRunFlags(command, *flags);
  command.SetExamples({"lowrank train faces.npy --model faces -k 50",
                       "lowrank train 'logs/*.csv.gz' --model logs --variance 0.95 --standardize",
                       "lowrank train shards --model big --server host:7411 --min-workers 8"});
  command.SetAction([flags, &context] { return Train(*flags, context); });
}

}  // namespace lowrank
