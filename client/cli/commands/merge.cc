#include <set>

#include "client/cli/commands/commands.h"
#include "client/cli/job_flags.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

struct MergeFlags {
  std::vector<std::string> parents;
  std::string model;
  OptionFlags options;
  JobFlags job;
};

absl::Status Merge(const MergeFlags& flags, Context& context) {
  RETURN_IF_ERROR(AsUsageError(At("--model", ValidateModelName(flags.model))));
  if (flags.parents.size() < 2)
    return AsUsageError(
        InvalidArgument("merge takes two models or more; to change one, see train --update"));
  std::vector<OptionValue> parents;
  parents.reserve(flags.parents.size());
  for (const std::string& parent : flags.parents) parents.push_back({"update", parent});
  ASSIGN_OR_RETURN(v1::JobSpec spec, flags.options.ToSpec(std::move(parents)));
  spec.set_model(flags.model);
  return flags.job.Run(std::move(spec), {}, context);
}

}  // namespace

void AddMerge(Command program, Context& context) {
  const auto flags = std::make_shared<MergeFlags>();
  Command command =
      context.AddCommand(program, "merge", "Merge models that were trained on different rows");
  command.Add("MODEL", flags->parents, kModelHelp).Required();
  command.Add("--model", flags->model, "The name of the merged model")
      .Placeholder("NAME")
      .Required();
  // These may change in a merge. The others, and their defaults, are those of the first model.
  const std::set<std::string> options = {"components", "variance", "center", "standardize",
                                         "whiten",     "mode",     "align",  "align_to",
                                         "normalize",  "tag"};
  flags->options.AddTo(
      command, [&](const OptionInfo& info) { return options.contains(info.option.name()); },
      "as the first MODEL");
  flags->job.AddKeyTo(command);
  command.SetExamples({"lowrank merge europe asia americas --model world -k 50"});
  command.SetAction([flags, &context] { return Merge(*flags, context); });
}

}  // namespace lowrank
