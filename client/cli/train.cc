#include "client/cli/commands.h"
#include "client/cli/input_flags.h"
#include "client/cli/job_flags.h"
#include "client/cli/method_flags.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

struct TrainFlags {
  std::vector<std::string> data;
  std::string model;
  std::string update;
  bool assume_unchanged = false;
  std::string after;
  MethodFlags method;
  InputFlags input;
  int64_t seed = 0;
  int64_t batch_size = 0;
  JobFlags job;
};

absl::Status CheckLineage(const TrainFlags& flags) {
  if (!flags.after.empty()) RETURN_IF_ERROR(At("--after", ModelRef::Parse(flags.after).status()));
  if (!flags.update.empty()) return absl::OkStatus();
  if (flags.data.empty())
    return InvalidArgument("DATA is required; give a file, directory or glob");
  if (flags.model.empty()) return InvalidArgument("--model is required; give the model a name");
  if (flags.assume_unchanged) return InvalidArgument("--assume-unchanged needs --update");
  return absl::OkStatus();
}

absl::Status Train(const TrainFlags& flags, Context& context) {
  RETURN_IF_ERROR(AsUsageError(CheckLineage(flags)));
  v1::JobSpec spec;
  RETURN_IF_ERROR(flags.method.Fill(
      flags.update.empty() ? std::vector<std::string>() : std::vector{flags.update}, spec));
  spec.set_model(flags.model.empty() ? ModelRef::Parse(flags.update)->name : flags.model);
  RETURN_IF_ERROR(AsUsageError(At("--model", ValidateModelName(spec.model()))));
  if (flags.assume_unchanged) spec.mutable_update()->set_assume_unchanged(true);
  spec.set_after(flags.after);
  ASSIGN_OR_RETURN(*spec.mutable_input(), flags.input.ToProto());
  spec.set_seed(flags.seed);
  spec.set_batch_size(flags.batch_size);
  return flags.job.Run(std::move(spec), flags.data, context);
}

}  // namespace

void AddTrain(Command program, Context& context) {
  const auto flags = std::make_shared<TrainFlags>();
  Command command = context.AddCommand(program, "train", "Train a new version of a model");
  command.Add("DATA", flags->data,
              "Files, directories, globs or -; with a server, below the workers' --data-dir");
  command.Add("--model", flags->model, "The model's name; required, unless it is that of --update")
      .Placeholder("NAME");
  const Option update =
      command
          .Add("--update", flags->update,
               "Add the files that this version lacks, or without DATA only change its options")
          .Placeholder("MODEL")
          .Group("Lineage");
  command
      .AddFlag("--assume-unchanged", flags->assume_unchanged,
               "Trust counted files whose time has changed, but not their size or sample")
      .Group("Lineage");
  command
      .Add("--after", flags->after, "Train on this version's output, and serve both as one model")
      .Placeholder("MODEL")
      .Excludes(update)
      .Group("Lineage");
  flags->method.AddTo(command);
  flags->input.AddTo(command);
  const std::string heading = "Run";
  command.Add("--seed", flags->seed, "For methods that draw random numbers")
      .Range(0, INT64_MAX)
      .ShowDefault()
      .Group(heading);
  command.Add("--batch-size", flags->batch_size, "Rows in a minibatch [suited to the width]")
      .Range(1, INT64_MAX)
      .Group(heading);
  flags->job.AddTo(command, heading);
  command.SetExamples(
      {"lowrank train faces.npy --model faces -k 50",
       "lowrank train 'logs/*.csv.gz' --model logs --variance 0.95 --standardize",
       "lowrank train survey.csv --model survey --exclude id,date --missing mean",
       "lowrank train 'logs/*.csv.gz' --update logs",
       "lowrank train words.svm --model topics --method svd -k 100",
       "lowrank train clicks.npz --model clicks --method random-projection --eps 0.2",
       "lowrank train cells.csv --model cells --method kernel-pca -k 10 --gamma median",
       "lowrank train wine.csv --model wine --method lda --label cultivar",
       "lowrank train faces.npy --model map --after faces --method umap",
       "lowrank train shards --model big --server host:7411 --min-workers 8"});
  command.SetAction([flags, &context] { return Train(*flags, context); });
}

}  // namespace lowrank
