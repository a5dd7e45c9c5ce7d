#include "client/cli/commands/commands.h"
#include "client/cli/text_output.h"
#include "completion_scripts.h"

namespace lowrank {

void AddCompletion(Command program, Context& /*context*/) {
  const auto shell = std::make_shared<std::string>();
  Command command = program.AddCommand("completion", "Print a shell's script for completing words");
  command.Add("SHELL", *shell, "Which one").OneOf({"bash", "fish", "zsh"}).Required();
  command.SetExamples({"source <(lowrank completion bash)", "lowrank completion fish | source"});
  command.SetAction([shell] {
    Print(*shell == "bash" ? kBashCompletion : *shell == "fish" ? kFishCompletion : kZshCompletion);
    return absl::OkStatus();
  });
}

}  // namespace lowrank
