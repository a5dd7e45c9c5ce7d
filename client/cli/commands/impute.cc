#include "client/cli/commands/commands.h"
#include "client/cli/map_file.h"

namespace lowrank {
namespace {

absl::Status ImputeAll(const Client& client, const std::string& version, const RowSource& source,
                       const RowSink& sink, const ProjectOptions& options) {
  return MapBatches(source, sink,
                    [&](const BatchView& rows) { return client.Impute(version, rows, options); });
}

}  // namespace

void AddImpute(Command program, Context& context) {
  Command command =
      context.AddCommand(program, "impute", "Write rows with their missing cells estimated");
  command.SetExamples({"lowrank impute sensors today.csv --keep time -o complete.csv"});
  const auto flags = std::make_shared<MapFlags>();
  flags->AddTo(command);
  command.SetAction([flags, &context] {
    return MapFile(*flags, {FileMapping::Kind::kImpute, ImputeAll}, context);
  });
}

}  // namespace lowrank
