#include "client/cli/commands/commands.h"
#include "client/cli/map_file.h"

namespace lowrank {
namespace {

absl::Status ReconstructAll(const Client& client, const std::string& version,
                            const RowSource& source, const RowSink& sink,
                            const ProjectOptions& options) {
  return MapBatches(source, sink, [&](const BatchView& scores) {
    return client.Reconstruct(version, scores, options);
  });
}

}  // namespace

void AddReconstruct(Command program, Context& context) {
  Command command = context.AddCommand(program, "reconstruct", "Turn scores back into features");
  command.SetExamples({"lowrank reconstruct faces scores.npy -o faces.npy"});
  const auto flags = std::make_shared<MapFlags>();
  flags->AddTo(command);
  command
      .Add("-k,--components", flags->components, "DATA has only the first N scores [default: all]")
      .Range(1, INT64_MAX);
  command.SetAction([flags, &context] {
    return MapFile(*flags, {FileMapping::Kind::kReconstruct, ReconstructAll}, context);
  });
}

}  // namespace lowrank
