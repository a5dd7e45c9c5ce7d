// What SageMaker's input/config says.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "common/base/status.h"
#include "common/io/storage/data_directory.h"
#include "lowrank/v1/spec.pb.h"

namespace lowrank {

struct Channel {
  v1::InputOptions input;
  bool is_sharded = false;  // Otherwise every host has all of its files.
};

struct TrainingConfig {
  std::string current_host;
  std::vector<std::string> hosts;  // Sorted, so that all agree on the first.
  v1::JobSpec spec;                // For the train channel, below input/data.
  std::optional<Channel> test;

  bool is_first_host() const { return current_host == hosts[0]; }
};

// `data` is input/data.
absl::StatusOr<TrainingConfig> ReadTrainingConfig(const std::string& root,
                                                  const DataDirectory& data);

// The job that SageMaker PCA's hyperparameters ask for. Of its input, only the width is set.
absl::StatusOr<v1::JobSpec> SpecOfHyperparameters(std::map<std::string, std::string> values);

// An OptionSpeller for the options that a SageMaker job can set.
std::optional<std::string> SpellAsHyperparameter(const std::string& name, const std::string& value);

}  // namespace lowrank
