#include "client/sagemaker/commands.h"

int main(int argc, char** argv) {
  lowrank::Program program("lowrank-sagemaker", "Stands in for SageMaker's PCA container.");
  lowrank::AddSageMakerTrain(program.root());
  lowrank::AddSageMakerServe(program.root());
  program.root().SetExamples({"lowrank-sagemaker train", "lowrank-sagemaker serve"});
  return program.Run(argc, argv);
}
