// The part of ModelStore that moves aliases and deletes versions.
#include "common/base/text.h"
#include "server/registry/model_store.h"

namespace lowrank {
namespace {

absl::Status PutAlias(Database& database, const std::string& name, const std::string& alias,
                      int64_t version) {
  return database.Run("REPLACE INTO aliases VALUES (?, ?, ?)", {name, alias, version});
}

}  // namespace

absl::Status ModelStore::DeleteRow(const std::string& name, int64_t version, std::string& file) {
  return state_.writer().Run("DELETE FROM versions WHERE name = ? AND version = ? RETURNING file",
                             {name, version}, [&](const SqlRow& row) {
                               file = row.Bytes(0);
                               return absl::OkStatus();
                             });
}

absl::Status ModelStore::Delete(const std::string& name, int64_t version) {
  std::string file;
  RETURN_IF_ERROR(state_.writer().Transaction([&]() -> absl::Status {
    std::vector<std::string> aliases;
    RETURN_IF_ERROR(state_.writer().Run(
        "SELECT alias FROM aliases WHERE name = ? AND version = ? ORDER BY alias", {name, version},
        [&](const SqlRow& row) {
          aliases.push_back(name + "@" + row.Bytes(0));
          return absl::OkStatus();
        }));
    if (aliases.empty()) return DeleteRow(name, version, file);
    return FailedPrecondition(
        "{}:{} is in use as {}; move that with `lowrank models alias`, or remove it with --delete "
        "there",
        name, version, Listed(aliases));
  }));
  if (file.empty()) return Missing({name, version});
  RemoveFile(file);
  return absl::OkStatus();
}

absl::StatusOr<v1::PruneModelResponse> ModelStore::Prune(const v1::PruneModelRequest& request) {
  RETURN_IF_ERROR(ValidateModelName(request.name()));
  if (request.keep() < 1)
    return InvalidArgument("`keep` is {}; it must be at least 1", request.keep());
  v1::PruneModelResponse pruned;
  std::vector<std::string> files;
  RETURN_IF_ERROR(state_.writer().Transaction([&]() -> absl::Status {
    ASSIGN_OR_RETURN(const std::vector<v1::ModelInfo> versions,
                     List(request.name(), {}, INT64_MAX));
    if (versions.empty()) return Missing({request.name()});
    for (int64_t at = 0; at < std::ssize(versions) - request.keep(); ++at) {
      const int64_t version = versions[at].version();
      const bool stays = !versions[at].aliases().empty();
      stays ? pruned.add_aliased(version) : pruned.add_deleted(version);
      if (!stays && !request.dry_run())
        RETURN_IF_ERROR(DeleteRow(request.name(), version, files.emplace_back()));
    }
    return absl::OkStatus();
  }));
  for (const std::string& file : files) RemoveFile(file);
  return pruned;
}

absl::StatusOr<v1::SetAliasResponse> ModelStore::SetAlias(const ModelRef& target,
                                                          const std::string& alias,
                                                          std::optional<int64_t> expected) {
  RETURN_IF_ERROR(ValidateAlias(alias));
  v1::SetAliasResponse moved;
  Database& database = state_.writer();
  RETURN_IF_ERROR(database.Transaction([&]() -> absl::Status {
    ASSIGN_OR_RETURN(const StoredVersion stored, Resolve(target));
    ASSIGN_OR_RETURN(const int64_t previous,
                     database.Integer("SELECT version FROM aliases WHERE name = ? AND alias = ?",
                                      {target.name, alias}));
    if (expected.value_or(previous) != previous) {
      const auto state = [](int64_t version) {
        return version == 0 ? "unset" : fmt::format("version {}", version);
      };
      return Aborted("{}@{} is {}, and not {} as expected, so it stays", target.name, alias,
                     state(previous), state(*expected));
    }
    moved.set_version(stored.version);
    moved.set_previous_version(previous);
    return PutAlias(database, target.name, alias, stored.version);
  }));
  return moved;
}

absl::StatusOr<int64_t> ModelStore::DeleteAlias(const ModelRef& ref) {
  if (ref.alias.empty())
    return InvalidArgument("name the alias to delete, as in {}@prod", ref.name);
  ASSIGN_OR_RETURN(
      const int64_t version,
      state_.writer().Integer("DELETE FROM aliases WHERE name = ? AND alias = ? RETURNING version",
                              {ref.name, ref.alias}));
  if (version == 0)
    return NotFound("there is no alias {}; `lowrank models list` shows those there are",
                    ref.ToString());
  return version;
}

absl::Status ModelStore::MirrorAliases(const std::vector<v1::ModelInfo>& versions, bool are_all) {
  Database& database = state_.writer();
  return database.Transaction([&]() -> absl::Status {
    if (are_all) RETURN_IF_ERROR(database.Run("DELETE FROM aliases"));
    for (const v1::ModelInfo& info : versions) {
      for (const std::string& alias : info.aliases())
        RETURN_IF_ERROR(PutAlias(database, info.name(), alias, info.version()));
    }
    return absl::OkStatus();
  });
}

}  // namespace lowrank
