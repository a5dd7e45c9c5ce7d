// The two ways in which SageMaker starts a container. Each has a file of the same name.
#pragma once

#include "common/service/flags/flags.h"

namespace lowrank {

// The model's name in the server, and its file below the root.
inline constexpr const char* kSageMakerModel = "pca";
inline constexpr const char* kModelFile = "model/model.lowrank";

void AddSageMakerTrain(Command program);
void AddSageMakerServe(Command program);

inline void AddRootFlag(Command command, std::string& root) {
  root = "/opt/ml";
  command.Add("--root", root, "The root of SageMaker's directory tree")
      .Placeholder("DIR")
      .Env("LOWRANK_SAGEMAKER_ROOT")
      .ShowDefault();
}

}  // namespace lowrank
