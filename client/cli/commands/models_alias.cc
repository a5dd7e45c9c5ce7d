#include "client/cli/commands/commands.h"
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
  const std::string& alias = flags.remove ? ref->alias : flags.alias;
  v1::SetAliasResponse moved;  // A version of 0 means none.
  if (flags.remove) {
    ASSIGN_OR_RETURN(const int64_t previous, client.DeleteAlias(flags.model));
    moved.set_previous_version(previous);
  } else {
    ASSIGN_OR_RETURN(moved, client.SetAlias(flags.model, alias, flags.expected));
  }
  const int64_t now = moved.version(), before = moved.previous_version();
  const auto or_null = [](int64_t version) { return version == 0 ? Json() : Json(version); };
  const Json json = {{"model", ref->name},
                     {"alias", alias},
                     {"version", or_null(now)},
                     {"previous_version", or_null(before)}};
  std::string text = flags.remove ? "deleted" : fmt::format("now {}:{}", ref->name, now);
  if (before != 0) text += fmt::format("; it was {}:{}", ref->name, before);
  context.json() ? PrintJson(json) : Print(fmt::format("{}@{} is {}\n", ref->name, alias, text));
  return absl::OkStatus();
}

}  // namespace

void AddModelsAlias(Command models, Context& context) {
  const auto flags = std::make_shared<AliasFlags>();
  Command command =
      context.AddCommand(models, "alias", "Point an alias to a version, or delete it");
  command.Add("MODEL", flags->model, kModelHelp).Required();
  command.Add("ALIAS", flags->alias, "The alias to set, such as prod");
  Option expected = command.Add("--expect", flags->expected,
                                "Fail unless the alias now points to this version; 0 means unset");
  expected.Range(0, INT64_MAX).Placeholder("VERSION");
  command.AddFlag("--delete", flags->remove, "Delete the alias that MODEL names")
      .Excludes(expected);
  command.SetExamples({"lowrank models alias faces:3 prod",
                       "lowrank models alias faces@canary prod --expect 3",
                       "lowrank models alias faces@canary --delete"});
  command.SetAction([flags, &context] { return Alias(*flags, context); });
}

}  // namespace lowrank
