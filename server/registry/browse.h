// Queries for people who browse the registry, and so want the newest things first.
#pragma once

#include <string>
#include <vector>

#include "lowrank/v1/model_service.pb.h"
#include "server/registry/database.h"

namespace lowrank {

struct ModelVersions {
  std::string name;
  int64_t count = 0;
  int64_t newest = 0;
};

// Up to `limit` models whose names come after `after`.
absl::StatusOr<std::vector<ModelVersions>> ReadModelNames(Database& database,
                                                          const std::string& after, int64_t limit);

// Up to `limit` of a model's versions below `before`, newest first.
absl::StatusOr<std::vector<int64_t>> ReadVersionNumbers(Database& database, const std::string& name,
                                                        int64_t before, int64_t limit);

// The last `limit` of a model's events, newest first.
absl::StatusOr<std::vector<v1::ModelEvent>> ReadLastEvents(Database& database,
                                                           const std::string& name, int64_t limit);

}  // namespace lowrank
