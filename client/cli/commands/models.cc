#include <algorithm>
#include <climits>

#include <fmt/ranges.h>

#include "client/cli/commands/commands.h"
#include "client/cli/json_output.h"
#include "client/cli/model_text.h"
#include "common/base/text.h"
#include "common/core/model/model_info.h"
#include "common/core/spec/tags.h"
#include "common/io/storage/model_ref.h"
#include "common/service/log/flag_spelling.h"

namespace lowrank {
namespace {

absl::Status List(const std::string& name, const std::vector<std::string>& tags, Context& context) {
  if (!name.empty()) RETURN_IF_ERROR(AsUsageError(ValidateModelName(name)));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const std::vector<v1::ModelInfo> models, client.ListModels(name, tags));
  const bool has_tags =
      std::ranges::any_of(models, [](const v1::ModelInfo& info) { return !info.tags().empty(); });
  Table table = {{"MODEL", "VERSION", "METHOD", "ROWS", "FEATURES", "COMPONENTS", "CREATED",
                  "ALIASES", has_tags ? "TAGS" : ""}};
  for (const v1::ModelInfo& info : models) {
    table.push_back({info.name(), std::to_string(info.version()), info.method(),
                     Grouped(info.n_samples()), Grouped(info.n_features()),
                     Grouped(info.n_components()), UtcTime(info.create_time_unix_ms()),
                     fmt::format("{}", fmt::join(info.aliases(), ",")),
                     fmt::format("{}", fmt::join(TextsOf(info.tags()), ","))});
  }
  context.json() ? PrintJson(models) : PrintTable(table);
  return absl::OkStatus();
}

absl::Status Show(const std::string& model, std::optional<int64_t> loadings, Context& context) {
  constexpr int64_t kDefaultLoadings = 5;
  constexpr int kDefaultComponents = 10;
  RETURN_IF_ERROR(AsUsageError(ModelRef::Parse(model).status()));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  absl::StatusOr<v1::GetModelResponse> details =
      client.GetModelDetails(model, loadings.value_or(kDefaultLoadings));
  if (absl::IsDataLoss(details.status())) {
    PrintWarning(DiagnosticOf(details.status()));
    ASSIGN_OR_RETURN(*details.emplace().mutable_info(), client.GetModel(model));
  }
  RETURN_IF_ERROR(details.status());
  for (const Diagnostic& warning : WarningsOf(details->info())) PrintWarning(warning);
  context.json() ? PrintJson(*details)
                 : PrintDetails(*details, loadings ? INT_MAX : kDefaultComponents);
  return absl::OkStatus();
}

absl::Status Delete(const std::string& model, Context& context) {
  const absl::StatusOr<ModelRef> ref = ModelRef::Parse(model);
  RETURN_IF_ERROR(AsUsageError(ref.status()));
  if (!ref->version)
    return AsUsageError(InvalidArgument("name the version to delete, as in {}:1", ref->name));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const v1::ModelInfo info, client.GetModel(model));
  RETURN_IF_ERROR(client.DeleteModel(model));
  context.json() ? PrintJson(info) : Print("deleted " + VersionName(info) + "\n");
  return absl::OkStatus();
}

struct PruneFlags {
  std::string name;
  int64_t keep = 0;
  bool dry_run = false;
};

absl::Status Prune(const PruneFlags& flags, Context& context) {
  RETURN_IF_ERROR(AsUsageError(ValidateModelName(flags.name)));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const v1::PruneModelResponse pruned,
                   client.PruneModel(flags.name, flags.keep, flags.dry_run));
  if (context.json()) {
    PrintJson({{"model", flags.name},
               {"deleted", pruned.deleted()},
               {"aliased", pruned.aliased()},
               {"dry_run", flags.dry_run}});
    return absl::OkStatus();
  }
  const char* verb = flags.dry_run ? "would delete" : "deleted";
  for (const int64_t version : pruned.deleted())
    Print(fmt::format("{} {}:{}\n", verb, flags.name, version));
  for (const int64_t version : pruned.aliased())
    Print(fmt::format("{}:{} stays, as it has an alias\n", flags.name, version));
  if (pruned.deleted().empty()) Print("there is nothing to delete\n");
  return absl::OkStatus();
}

}  // namespace

void AddModels(Command program, Context& context) {
  const auto model = std::make_shared<std::string>();
  Command models = program.AddCommand("models", "List, inspect and manage model versions");
  models.SetExamples({"lowrank models list", "lowrank models alias faces:3 prod"});

  Command list = context.AddCommand(models, "list", "List the versions of every model, or of one");
  list.Add("NAME", *model, "List only the versions of this model");
  const auto tags = std::make_shared<std::vector<std::string>>();
  list.AddCallback(
          "--tag", Command::Arity::kRepeated,
          [tags](const std::string& tag) { tags->push_back(tag); },
          "List only the versions that have this tag, or this key with any value")
      .Placeholder("TAG");
  list.SetExamples({"lowrank models list", "lowrank models list faces --tag team=search --json"});
  list.SetAction([model, tags, &context] { return List(*model, *tags, context); });

  Command show = context.AddCommand(models, "show", "Show a version's variances and loadings");
  const auto loadings = std::make_shared<std::optional<int64_t>>();
  show.Add("MODEL", *model, kModelHelp).Required();
  show.Add("--loadings", *loadings, "How many loadings to show for each component [default: 5]")
      .Range(0, INT64_MAX);
  show.SetExamples({"lowrank models show faces@prod --loadings 10"});
  show.SetAction([model, loadings, &context] { return Show(*model, *loadings, context); });

  AddModelsDiff(models, context);
  AddModelsAlias(models, context);
  AddModelsHistory(models, context);

  Command remove = context.AddCommand(models, "delete", "Delete one version of a model");
  remove.Add("MODEL", *model, "The version to delete, as NAME:3; its number is not reused")
      .Required();
  remove.SetExamples({"lowrank models delete faces:2"});
  remove.SetAction([model, &context] { return Delete(*model, context); });

  const auto pruning = std::make_shared<PruneFlags>();
  Command prune =
      context.AddCommand(models, "prune", "Delete old versions, except those that have an alias");
  prune.Add("NAME", pruning->name, "The name of the model").Required();
  prune.Add("--keep", pruning->keep, "How many new versions to keep")
      .Range(1, INT64_MAX)
      .Required();
  prune.AddFlag("--dry-run", pruning->dry_run, "Show what would be deleted, and delete nothing");
  prune.SetExamples({"lowrank models prune faces --keep 5 --dry-run"});
  prune.SetAction([pruning, &context] { return Prune(*pruning, context); });
}

}  // namespace lowrank
