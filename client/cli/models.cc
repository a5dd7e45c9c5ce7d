#include <climits>

#include "client/cli/commands.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/base/text.h"
#include "common/model/model_ref.h"

namespace lowrank {
namespace {

absl::Status List(const std::string& name, Context& context) {
  if (!name.empty()) RETURN_IF_ERROR(AsUsageError(ValidateModelName(name)));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const std::vector<v1::ModelInfo> models, client.ListModels(name));
  Table table = {{"MODEL", "VERSION", "METHOD", "ROWS", "FEATURES", "COMPONENTS", "CREATED"}};
  for (const v1::ModelInfo& info : models) {
    table.push_back({info.name(), std::to_string(info.version()), info.method(),
                     Grouped(info.n_samples()), Grouped(info.n_features()),
                     Grouped(info.n_components()), UtcTime(info.create_time_unix_ms())});
  }
  context.json() ? PrintJson(models) : PrintTable(table);
  return absl::OkStatus();
}

absl::Status Show(const std::string& model, Context& context) {
  RETURN_IF_ERROR(AsUsageError(ModelRef::Parse(model).status()));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const v1::ModelInfo info, client.GetModel(model));
  for (const std::string& warning : info.warnings()) PrintWarning(warning);
  context.json() ? PrintJson(info) : PrintModel(info, INT_MAX);
  return absl::OkStatus();
}

absl::Status Delete(const std::string& model, Context& context) {
  const absl::StatusOr<ModelRef> ref = ModelRef::Parse(model);
  RETURN_IF_ERROR(AsUsageError(ref.status()));
  if (!ref->version) {
    return AsUsageError(InvalidArgument("name the version to delete, as in {}:1", ref->name));
  }
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const v1::ModelInfo info, client.GetModel(model));
  RETURN_IF_ERROR(client.DeleteModel(model));
  context.json() ? PrintJson(info) : Print("deleted " + VersionName(info) + "\n");
  return absl::OkStatus();
}

}  // namespace

void AddModels(Command program, Context& context) {
  const auto model = std::make_shared<std::string>();
  const Command models = program.AddCommand("models", "List, show and delete model versions");

  Command list = context.AddCommand(models, "list", "List the versions of every model, or of one");
  list.Add("NAME", *model, "A model's name");
  list.SetAction([model, &context] { return List(*model, context); });

  Command show = context.AddCommand(models, "show", "Show a version and all its variances");
  show.Add("MODEL", *model, "NAME for the newest version, or NAME:3").Required();
  show.SetAction([model, &context] { return Show(*model, context); });

  Command remove =
      context.AddCommand(models, "delete", "Delete a version; its number is not reused");
  remove.Add("MODEL", *model, "A name and a version, as NAME:3").Required();
  remove.SetAction([model, &context] { return Delete(*model, context); });
}

}  // namespace lowrank
