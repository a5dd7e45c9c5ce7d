#include "client/cli/commands.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

struct AliasFlags {
  std::string model;
  std::string alias;
  std::optional<int64_t> expected;
  bool remove = false;
};

absl::Status CheckAliasFlags(const AliasFlags& flags, const ModelRef& ref) {
  if (flags.remove && (ref.alias.empty() || !flags.alias.empty()))
    return InvalidArgument("name the alias to delete as {}@ALIAS", ref.name);
  if (!flags.remove && flags.alias.empty())
    return InvalidArgument("give the alias too, as in `lowrank models alias {}:1 prod`", ref.name);
  return flags.remove ? absl::OkStatus() : ValidateAlias(flags.alias);
}

absl::Status Alias(const AliasFlags& flags, Context& context) {
  const absl::StatusOr<ModelRef> ref = ModelRef::Parse(flags.model);
  RETURN_IF_ERROR(AsUsageError(ref.ok() ? CheckAliasFlags(flags, *ref) : ref.status()));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  MovedAlias moved{ref->name, flags.remove ? ref->alias : flags.alias};
  if (flags.remove) {
    ASSIGN_OR_RETURN(moved.previous_version, client.DeleteAlias(flags.model));
  } else {
    ASSIGN_OR_RETURN(const v1::SetAliasResponse set,
                     client.SetAlias(flags.model, flags.alias, flags.expected));
    moved.version = set.version();
    moved.previous_version = set.previous_version();
  }
  const std::string now =
      flags.remove ? "deleted" : fmt::format("now {}:{}", moved.model, moved.version);
  const std::string before =
      moved.previous_version == 0
          ? ""
          : fmt::format("; it was {}:{}", moved.model, moved.previous_version);
  context.json() ? PrintJson(moved)
                 : Print(fmt::format("{}@{} is {}{}\n", moved.model, moved.alias, now, before));
  return absl::OkStatus();
}

}  // namespace

void AddModelsAlias(Command models, Context& context) {
  const auto flags = std::make_shared<AliasFlags>();
  Command command =
      context.AddCommand(models, "alias", "Point an alias to a version, or delete it");
  command.Add("MODEL", flags->model, kModelHelp).Required();
  command.Add("ALIAS", flags->alias, "Such as prod");
  const Option expected =
      command
          .Add("--expect", flags->expected,
               "Only if it now points to this version, or is unset if this is 0")
          .Range(0, INT64_MAX)
          .Placeholder("VERSION");
  command.AddFlag("--delete", flags->remove, "Delete the alias that MODEL names")
      .Excludes(expected);
  command.SetExamples({"lowrank models alias faces:3 prod",
                       "lowrank models alias faces@canary prod --expect 3",
                       "lowrank models alias faces@canary --delete"});
  command.SetAction([flags, &context] { return Alias(*flags, context); });
}

}  // namespace lowrank
