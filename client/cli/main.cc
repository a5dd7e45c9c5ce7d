#include "client/cli/commands/commands.h"

int main(int argc, char** argv) {
  lowrank::Context context;
  lowrank::Program program("lowrank", "Trains and applies dimensionality reduction at any scale.");
  context.AddFlags(program.root());
  for (const auto add :
       {lowrank::AddTrain, lowrank::AddMerge, lowrank::AddProject, lowrank::AddReconstruct,
        lowrank::AddScore, lowrank::AddImpute, lowrank::AddEvaluate, lowrank::AddReport,
        lowrank::AddExport, lowrank::AddImport, lowrank::AddModels, lowrank::AddJobs,
        lowrank::AddWorkers, lowrank::AddBackup, lowrank::AddCompletion}) {
    add(program.root(), context);
  }
  program.root().SetExamples({"lowrank train rows.npy --model demo -k 10",
                              "lowrank project demo rows.npy -o scores.npy",
                              "lowrank train --help"});
  return program.Run(argc, argv);
}
