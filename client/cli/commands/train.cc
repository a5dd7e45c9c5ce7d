#include "client/cli/commands/commands.h"
#include "client/cli/input_flags.h"
#include "client/cli/job_flags.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

struct TrainFlags {
  std::vector<std::string> data;
  std::string model;
  OptionFlags options;
  JobFlags job;
};

// The model that is named, or else the one that is updated.
absl::StatusOr<std::string> ModelName(const TrainFlags& flags, const v1::JobSpec& spec) {
  if (flags.data.empty() && spec.files_from().empty() && !spec.has_update())
    return InvalidArgument("DATA is required; give a file, directory or glob, or `files_from`");
  if (flags.model.empty() && spec.update().models_size() == 1) {
    ASSIGN_OR_RETURN(const ModelRef parent, ModelRef::Parse(spec.update().models(0)));
    return parent.name;
  }
  if (flags.model.empty()) return InvalidArgument("--model is required; give the model a name");
  RETURN_IF_ERROR(AtOption("model", ValidateModelName(flags.model)));
  return flags.model;
}

absl::Status Train(const TrainFlags& flags, Context& context) {
  ASSIGN_OR_RETURN(v1::JobSpec spec, flags.options.ToSpec());
  const absl::StatusOr<std::string> model = ModelName(flags, spec);
  RETURN_IF_ERROR(AsUsageError(model.status()));
  spec.set_model(*model);
  return flags.job.Run(std::move(spec), flags.data, context);
}

}  // namespace

void AddTrain(Command program, Context& context) {
  const auto flags = std::make_shared<TrainFlags>();
  Command command = context.AddCommand(program, "train", "Train a new version of a model");
  command.Add("DATA", flags->data,
              "Files, directories, globs, s3:// URLs, or - for standard input. With a server, they "
              "are below "
              "the workers' --data-dir");
  command
      .Add("--model", flags->model,
           "The name of the model, which is required unless --update gives it")
      .Placeholder("NAME");
  using enum OptionInfo::Scope;
  for (const auto scope : {kMethod, kInput, kJob}) {
    flags->options.AddTo(command, [&](const OptionInfo& info) {
      return info.scope == scope && !JobFlags::Has(info);
    });
  }
  flags->job.AddTo(command);
  command.SetExamples(
      {"lowrank train faces.npy --model faces -k 50",
       "lowrank train 'logs/*.csv.gz' --model logs --variance 0.95 --standardize",
       "lowrank train survey.csv --model survey --exclude id,date --missing mean",
       "lowrank train 'logs/*.csv.gz' --update logs",
       "lowrank train s3://lake/docs --where 'date>=2026-01-02' --update docs --sync",
       "lowrank train words.svm --model topics --method svd -k 100",
       "lowrank train clicks.npz --model clicks --method random-projection --eps 0.2",
       "lowrank train cells.csv --model cells --method kernel-pca -k 10 --gamma median",
       "lowrank train wine.csv --model wine --method lda --label cultivar",
       "lowrank train faces.npy --model map --after faces --method umap",
       "lowrank train shards --model big --server host:7411 --min-workers 8"});
  command.SetAction([flags, &context] { return Train(*flags, context); });
}

}  // namespace lowrank
