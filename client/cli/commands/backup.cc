#include "client/cli/commands/commands.h"
#include "client/cli/json_output.h"
#include "client/cli/text_output.h"
#include "common/base/text.h"

namespace lowrank {
namespace {

absl::Status BackUp(const std::string& path, Context& context) {
  RETURN_IF_ERROR(context.RequireState());
  ASSIGN_OR_RETURN(const Client client, context.Connect());
  ASSIGN_OR_RETURN(const std::vector<std::string> damage, client.Backup(path));
  for (const std::string& message : damage) PrintWarning(Diagnose("{}", message));
  if (context.json()) PrintJson({{"output", path}, {"damaged", damage}});
  if (!damage.empty()) {
    return DataLoss("{} holds everything but {}; restore or delete each", path,
                    Counted(std::ssize(damage), "damaged version"));
  }
  if (!context.json()) Print(fmt::format("backed up to {}\n", Printable(path)));
  return absl::OkStatus();
}

}  // namespace

void AddBackup(Command program, Context& context) {
  const auto path = std::make_shared<std::string>();
  Command command = context.AddCommand(program, "backup", "Back up all models and jobs");
  command.Add("DIR", *path, "A new directory, which a server can later use as its --state-dir")
      .Required();
  command.SetExamples({"lowrank backup backups/monday --server host:7411"});
  command.SetAction([path, &context] { return BackUp(*path, context); });
}

}  // namespace lowrank
