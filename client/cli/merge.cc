#include "client/cli/commands.h"
#include "client/cli/job_flags.h"
#include "client/cli/method_flags.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

struct MergeFlags {
  std::vector<std::string> parents;
  std::string model;
  MethodFlags method;
};

absl::Status Merge(const MergeFlags& flags, Context& context) {
  RETURN_IF_ERROR(AsUsageError(At("--model", ValidateModelName(flags.model))));
  if (flags.parents.size() < 2)
    return AsUsageError(
        InvalidArgument("merge takes two models or more; to change one, see train --update"));
  v1::JobSpec spec;
  spec.set_model(flags.model);
  RETURN_IF_ERROR(flags.method.Fill(flags.parents, spec));
  return JobFlags().Run(std::move(spec), {}, context);
}

}  // namespace

void AddMerge(Command program, Context& context) {
  const auto flags = std::make_shared<MergeFlags>();
  Command command =
      context.AddCommand(program, "merge", "Join models that were trained on different rows");
  command.Add("MODEL", flags->parents, kModelHelp).Required();
  command.Add("--model", flags->model, "The result's name").Placeholder("NAME").Required();
  flags->method.AddForMerge(command);
  command.SetExamples({"lowrank merge europe asia americas --model world -k 50"});
  command.SetAction([flags, &context] { return Merge(*flags, context); });
}

}  // namespace lowrank
