#include "server/registry/browse.h"

#include <algorithm>

#include "server/registry/event_log.h"

namespace lowrank {

absl::StatusOr<std::vector<ModelVersions>> ReadModelNames(Database& database,
                                                          const std::string& after, int64_t limit) {
  std::vector<ModelVersions> models;
  RETURN_IF_ERROR(
      database.Run("SELECT name, count(*), max(version) FROM versions WHERE name > ? GROUP BY name "
                   "ORDER BY name LIMIT ?",
                   {after, limit}, [&](const SqlRow& row) {
                     models.push_back({row.Bytes(0), row.Integer(1), row.Integer(2)});
                     return absl::OkStatus();
                   }));
  return models;
}

absl::StatusOr<std::vector<int64_t>> ReadVersionNumbers(Database& database, const std::string& name,
                                                        int64_t before, int64_t limit) {
  std::vector<int64_t> versions;
  RETURN_IF_ERROR(database.Run(
      "SELECT version FROM versions WHERE name = ? AND version < ? ORDER BY version DESC LIMIT ?",
      {name, before, limit}, [&](const SqlRow& row) {
        versions.push_back(row.Integer(0));
        return absl::OkStatus();
      }));
  return versions;
}

absl::StatusOr<std::vector<v1::ModelEvent>> ReadLastEvents(Database& database,
                                                           const std::string& name, int64_t limit) {
  ASSIGN_OR_RETURN(
      const int64_t earlier,
      database.Integer("SELECT id FROM events WHERE name = ? ORDER BY id DESC LIMIT 1 OFFSET ?",
                       {name, limit}));
  ASSIGN_OR_RETURN(auto events, ReadEvents(database, name, earlier, limit));
  std::ranges::reverse(events);
  return events;
}

}  // namespace lowrank
