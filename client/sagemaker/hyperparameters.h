#pragma once

#include <map>
#include <string>

#include "common/base/status.h"
#include "lowrank/v1/spec.pb.h"

namespace lowrank {

// The job that SageMaker PCA's hyperparameters ask for. Of its input, only the width is set.
absl::StatusOr<v1::JobSpec> SpecOfHyperparameters(std::map<std::string, std::string> values);

}  // namespace lowrank
