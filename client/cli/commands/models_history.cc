#include "client/cli/commands/commands.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/core/spec/enum_name.h"
#include "common/io/storage/model_ref.h"

namespace lowrank {
namespace {

absl::Status History(const std::string& name, Context& context) {
  if (!name.empty()) RETURN_IF_ERROR(AsUsageError(ValidateModelName(name)));
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const std::vector<v1::ModelEvent> events, client.ListModelEvents(name));
  Table table = {{"TIME", "MODEL", "EVENT", "ALIAS", "VERSION", "FROM", "CALLER"}};
  for (const v1::ModelEvent& event : events) {
    table.push_back({UtcTime(event.time_unix_ms()), event.name(), OptionName(event.kind()),
                     event.alias(), std::to_string(event.version()),
                     event.previous_version() > 0 ? std::to_string(event.previous_version()) : "",
                     event.caller()});
  }
  context.json() ? PrintJson(events) : PrintTable(table);
  return absl::OkStatus();
}

}  // namespace

void AddModelsHistory(Command models, Context& context) {
  const auto name = std::make_shared<std::string>();
  Command command =
      context.AddCommand(models, "history", "List every promotion, rollback and deletion");
  command.Add("NAME", *name, "List only those of this model");
  command.SetExamples({"lowrank models history faces"});
  command.SetAction([name, &context] { return History(*name, context); });
}

}  // namespace lowrank
