#include "client/cli/commands.h"
#include "client/cli/map_file.h"

namespace lowrank {

void AddProject(Command program, Context& context) {
  Command command = context.AddCommand(program, "project", "Turn rows into scores, in order");
  command.SetExamples({"lowrank project faces new.npy -o scores.npy",
                       "zcat rows.csv.gz | lowrank project logs:3 - > scores.csv"});
  DefineFileMapping(command, context, {.inverse = false, .run = &Client::ProjectStream});
}

}  // namespace lowrank
