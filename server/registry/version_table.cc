#include "server/registry/version_table.h"

#include "common/core/model/model_info.h"

namespace lowrank {

absl::Status PutListing(Database& database, const ModelRef& version, v1::ModelInfo info) {
  AbridgeForList(info);
  return database.Run("REPLACE INTO listings VALUES (?, ?, ?)",
                      {version.name, version.version.value_or(0), Blob{info.SerializeAsString()}});
}

absl::StatusOr<int64_t> ReadRevision(Database& database) {
  return database.Integer("SELECT value FROM revision");
}

absl::StatusOr<std::optional<std::vector<ModelRef>>> VersionsChangedSince(Database& database,
                                                                          int64_t revision) {
  std::vector<ModelRef> versions;
  ASSIGN_OR_RETURN(const int64_t current, ReadRevision(database));
  if (current == revision) return versions;
  ASSIGN_OR_RETURN(
      const int64_t first,
      database.Integer(
          "SELECT sequence FROM changes WHERE revision = ? ORDER BY sequence DESC LIMIT 1",
          {revision}));
  if (first == 0) return std::nullopt;
  RETURN_IF_ERROR(database.Run(
      "SELECT DISTINCT name, version FROM changes WHERE sequence >= ? ORDER BY name, version",
      {first}, [&](const SqlRow& row) {
        versions.push_back({row.Bytes(0), row.Integer(1)});
        return absl::OkStatus();
      }));
  return versions;
}

absl::Status NoSuchVersionError(const ModelRef& ref, int64_t newest) {
  if (newest == 0 || ref.is_newest()) {
    return NotFound("there is no model \"{}\"; `lowrank models list` shows those there are",
                    ref.name);
  }
  if (!ref.version) {
    return NotFound("model \"{}\" has no alias \"{}\"; set it with `lowrank models alias {}:{} {}`",
                    ref.name, ref.alias, ref.name, newest, ref.alias);
  }
  return NotFound("model \"{}\" has no version {}; its newest is {}", ref.name, *ref.version,
                  newest);
}

}  // namespace lowrank
