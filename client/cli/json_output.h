// What --json prints. These keys are a promise to scripts: add to them, and never change one.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "common/report/message_json.h"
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
  double int8_scale = 0;  // If it holds int8 scores.
  std::optional<v1::ControlLimits> limits = {};
};

// The JSON library finds these by name, so that these types and vectors of them convert to Json.
void to_json(Json& json, const WrittenFile& file);
namespace v1 {
void to_json(Json& json, const ModelInfo& info);
void to_json(Json& json, const GetModelResponse& details);
void to_json(Json& json, const ModelEvent& event);
void to_json(Json& json, const Job& job);
void to_json(Json& json, const WorkerInfo& worker);
}  // namespace v1

void PrintJson(const Json& json);

}  // namespace lowrank
