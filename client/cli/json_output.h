// What --json prints. These keys are a promise to scripts: add to them, and never change one.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "common/core/model/model_diff.h"
#include "lowrank/v1/job.pb.h"
#include "lowrank/v1/model_service.pb.h"

namespace lowrank {

// A file that a command made from a model.
struct WrittenFile {
  std::string model;
  int64_t version = 0;
  std::string path;
  int64_t rows = 0;
  int64_t columns = 0;
  std::vector<std::string> notes = {};
};

struct WrittenBackup {
  std::string path;
  std::vector<std::string> damage;
};

struct ComparedModels {
  v1::ModelInfo first;
  v1::ModelInfo second;
  ModelDiff diff;
};

// A version of 0 means none.
struct MovedAlias {
  std::string model;
  std::string alias;
  int64_t version = 0;
  int64_t previous_version = 0;
};

struct PrunedModel {
  std::string model;
  v1::PruneModelResponse versions;
  bool dry_run = false;
};

// The fields that are set, under their names.
std::string OneLineJson(const google::protobuf::Message& message);

// T is any of the above, v1::ModelInfo, v1::GetModelResponse or v1::Job, or a vector of
// v1::ModelInfo, v1::Job or v1::WorkerInfo.
template <typename T>
void PrintJson(const T& value);

}  // namespace lowrank
