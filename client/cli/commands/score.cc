#include "client/cli/commands/commands.h"
#include "client/cli/commands/score_command.h"
#include "client/cli/text_output.h"

namespace lowrank {
namespace {

absl::Status ScoreAll(const Client& client, const std::string& version, const RowSource& source,
                      const RowSink& sink, const ProjectOptions& options) {
  bool has_warned = false;
  return MapBatches(source, sink, [&](const BatchView& rows) {
    absl::StatusOr<Projection> scores = client.Score(version, rows, options);
    if (scores.ok() && !std::exchange(has_warned, true)) {
      for (const Diagnostic& warning : scores->warnings) PrintWarning(warning);
    }
    return scores;
  });
}

}  // namespace

void AddScore(Command program, Context& context) {
  Command command = context.AddCommand(
      program, "score", "Give each row's reconstruction error, Hotelling's T² and log-likelihood");
  command.SetExamples(
      {"lowrank score sensors@prod today.csv --keep id -o outliers.csv",
       "lowrank score sensors today.csv --alpha 0.01 --contributions 3 --missing em"});
  const auto flags = std::make_shared<ScoreCommand>();
  flags->AddTo(command);
  command
      .Add("--alpha", flags->map.alpha,
           "Flag the rows beyond limits that this share of healthy rows would pass")
      .Placeholder("A");
  command
      .Add("--contributions", flags->map.contributions, "Name each row's N most unusual features")
      .Range(1, INT64_MAX);
  command.SetAction([flags, &context] {
    return flags->Run({FileMapping::Kind::kScore, ScoreAll}, context);
  });
}

}  // namespace lowrank
