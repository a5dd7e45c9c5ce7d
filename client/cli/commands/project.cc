#include "client/cli/commands/commands.h"
#include "client/cli/commands/score_command.h"

namespace lowrank {

void AddProject(Command program, Context& context) {
  const auto flags = std::make_shared<ScoreCommand>();
  Command command = context.AddCommand(program, "project", "Turn rows into scores, in order");
  flags->AddTo(command);
  command.Add("-k,--components", flags->map.components, "Write only the first N scores of each row")
      .Range(1, INT64_MAX)
      .DescribeDefault("all");
  command.SetExamples(
      {"lowrank project faces new.npy -o scores.npy",
       "lowrank project survey new.csv --keep id -o scores.csv",
       "zcat rows.csv.gz | lowrank project logs:3 - > scores.csv",
       "lowrank project docs s3://lake/docs --where date=2026-01-08 --keep id -o day.parquet",
       "lowrank project big shards --on-workers -o scores --server host:7411"});
  command.SetAction([flags, &context] {
    return flags->Run({FileMapping::Kind::kProject, &Client::ProjectStream}, context);
  });
}

}  // namespace lowrank
