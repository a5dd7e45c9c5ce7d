#include "server/registry/model_store.h"

#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include <absl/cleanup/cleanup.h>
#include <absl/strings/str_split.h>

#include "common/base/clock.h"
#include "common/core/data/chunked_message.h"
#include "common/core/model/model_info.h"
#include "common/io/storage/message_file.h"

namespace lowrank {
namespace {

// From a version's stored info, and then its aliases with blanks between them.
absl::Status ParseInfo(const SqlRow& row, v1::ModelInfo& info) {
  RETURN_IF_ERROR(row.Parse(0, info));
  std::vector<std::string> aliases = absl::StrSplit(row.Bytes(1), ' ', absl::SkipEmpty());
  std::ranges::sort(aliases);
  info.mutable_aliases()->Assign(aliases.begin(), aliases.end());
  return absl::OkStatus();
}

}  // namespace

absl::Status ModelStore::Store(v1::Model model,
                               const std::function<absl::Status(const std::string&)>& record) {
  RETURN_IF_ERROR(ValidateModelName(model.info().name()));
  // The version is not known until the commit, and a large file must not be written under its lock.
  const std::string file = fmt::format("{}-{}.lowrank", model.info().name(), RandomName());
  ASSIGN_OR_RETURN(const std::string path, state_.ModelPath(file));
  absl::Cleanup remove_file = [&] { RemoveFile(file); };
  RETURN_IF_ERROR(At(path, WriteMessageFile(path, std::move(model), Durability::kSynced)));
  RETURN_IF_ERROR(state_.writer().Transaction([&] { return record(file); }));
  std::move(remove_file).Cancel();
  return absl::OkStatus();
}

void ModelStore::RemoveFile(const std::string& file) const {
  if (const auto path = state_.ModelPath(file); path.ok()) unlink(path->c_str());
}

absl::StatusOr<v1::ModelInfo> ModelStore::Publish(
    v1::Model model, const std::function<absl::Status(const v1::ModelInfo&)>& also) {
  model.mutable_info()->set_create_time_unix_ms(UnixMillisNow());
  model.mutable_info()->clear_aliases();
  v1::ModelInfo info = model.info();
  Database& database = state_.writer();
  RETURN_IF_ERROR(Store(std::move(model), [&](const std::string& file) -> absl::Status {
    ASSIGN_OR_RETURN(
        const int64_t version,
        database.Integer("INSERT INTO models VALUES (?, 1) ON CONFLICT (name) DO UPDATE "
                         "SET last_version = last_version + 1 RETURNING last_version",
                         {info.name()}));
    info.set_version(version);
    RETURN_IF_ERROR(database.Run("INSERT INTO versions VALUES (?, ?, ?, ?)",
                                 {info.name(), version, file, Blob{info.SerializeAsString()}}));
    return also(info);
  }));
  return info;
}

absl::Status ModelStore::Replace(const v1::ModelInfo& info, const std::string& file) {
  return state_.writer().Run("REPLACE INTO versions VALUES (?, ?, ?, ?)",
                             {info.name(), info.version(), file, Blob{info.SerializeAsString()}});
}

absl::Status ModelStore::Mirror(v1::Model model) {
  const v1::ModelInfo info = model.info();
  const absl::StatusOr<StoredVersion> replaced = Resolve({info.name(), info.version()});
  RETURN_IF_ERROR(
      Store(std::move(model), [&](const std::string& file) { return Replace(info, file); }));
  if (replaced.ok()) RemoveFile(replaced->file);
  return absl::OkStatus();
}

absl::Status ModelStore::MirrorDamaged(const v1::ModelInfo& info) {
  RETURN_IF_ERROR(ValidateModelName(info.name()));
  const absl::StatusOr<StoredVersion> replaced = Resolve({info.name(), info.version()});
  RETURN_IF_ERROR(Replace(info, info.name() + "-damaged.lowrank"));
  if (replaced.ok()) RemoveFile(replaced->file);
  return absl::OkStatus();
}

absl::Status ModelStore::Missing(const ModelRef& ref) const {
  ASSIGN_OR_RETURN(
      const int64_t newest,
      state_.reader().Integer("SELECT max(version) FROM versions WHERE name = ?", {ref.name}));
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

absl::StatusOr<StoredVersion> ModelStore::Resolve(const ModelRef& ref) const {
  StoredVersion found;
  const auto take = [&](const SqlRow& row) {
    found = {row.Integer(0), row.Bytes(1)};
    return absl::OkStatus();
  };
  Database& database = state_.reader();
  RETURN_IF_ERROR(
      ref.alias.empty()
          ? database.Run(
                "SELECT version, file FROM versions WHERE name = ? AND version BETWEEN ? AND ? "
                "ORDER BY version DESC LIMIT 1",
                {ref.name, ref.version.value_or(1), ref.version.value_or(INT64_MAX)}, take)
          : database.Run("SELECT version, file FROM aliases JOIN versions USING (name, version) "
                         "WHERE name = ? AND alias = ?",
                         {ref.name, ref.alias}, take));
  if (found.version == 0) return Missing(ref);
  return found;
}

absl::StatusOr<ModelStore::Record> ModelStore::Find(const ModelRef& ref) const {
  // Again if the version is deleted between the two statements.
  for (std::optional<Record> record; true;) {
    ASSIGN_OR_RETURN(const StoredVersion stored, Resolve(ref));
    RETURN_IF_ERROR(
        state_.reader().Run("SELECT info, (SELECT coalesce(group_concat(alias, ' '), '') FROM "
                            "aliases WHERE name = ?1 AND version = ?2), file "
                            "FROM versions WHERE name = ?1 AND version = ?2",
                            {ref.name, stored.version}, [&](const SqlRow& row) {
                              record.emplace().file = row.Bytes(2);
                              return ParseInfo(row, record->info);
                            }));
    if (record) return *std::move(record);
  }
}

absl::StatusOr<v1::ModelInfo> ModelStore::GetInfo(const ModelRef& ref) const {
  ASSIGN_OR_RETURN(Record record, Find(ref));
  return std::move(record.info);
}

absl::StatusOr<int64_t> ModelStore::BytesToLoad(const ModelRef& ref) const {
  ASSIGN_OR_RETURN(const StoredVersion stored, Resolve(ref));
  std::error_code error;
  const uintmax_t size =
      std::filesystem::file_size(state_.ModelPath(stored.file).value_or(""), error);
  return error ? 0 : static_cast<int64_t>(size);  // Load says what is wrong with the file.
}

absl::StatusOr<v1::Model> ModelStore::Load(const ModelRef& ref, std::string* file) const {
  while (true) {
    ASSIGN_OR_RETURN(Record record, Find(ref));
    v1::Model model;
    const absl::StatusOr<std::string> path = state_.ModelPath(record.file);
    const absl::Status read = path.ok() ? ReadMessageFile(*path, model) : path.status();
    if (read.ok()) {
      *model.mutable_info() = std::move(record.info);
      if (file != nullptr) *file = record.file;
      return model;
    }
    // A file goes only after its row, so if the row is gone too, the version was just deleted.
    const ModelRef found{ref.name, record.info.version()};
    if (Resolve(found).value_or(StoredVersion()).file != record.file) continue;
    return DataLoss("{}: its file models/{} cannot be used: {}; restore it or train again",
                    found.ToString(), record.file, read);
  }
}

absl::StatusOr<std::vector<ModelRef>> ModelStore::Aliases(const std::string& name) const {
  std::vector<ModelRef> refs;
  RETURN_IF_ERROR(state_.reader().Run(
      "SELECT min(alias) FROM aliases WHERE name = ? GROUP BY version ORDER BY version DESC",
      {name}, [&](const SqlRow& row) {
        refs.push_back({.name = name, .alias = row.Bytes(0)});
        return absl::OkStatus();
      }));
  return refs;
}

absl::StatusOr<std::vector<v1::ModelInfo>> ModelStore::List(const std::string& only,
                                                            const ModelRef& after,
                                                            int64_t limit) const {
  std::vector<v1::ModelInfo> infos;
  RETURN_IF_ERROR(state_.reader().Run(
      "SELECT info, (SELECT coalesce(group_concat(alias, ' '), '') FROM aliases a WHERE a.name = "
      "v.name AND a.version = v.version) "
      "FROM versions v WHERE (?1 = '' OR name = ?1) AND (name, version) > (?2, ?3) "
      "ORDER BY name, version LIMIT ?4",
      {only, after.name, after.version.value_or(0), limit}, [&](const SqlRow& row) {
        absl::Status parsed = ParseInfo(row, infos.emplace_back());
        AbridgeForList(infos.back());
        return parsed;
      }));
  return infos;
}

absl::StatusOr<int64_t> ModelStore::Revision() const {
  return state_.reader().Integer("SELECT value FROM revision");
}

absl::StatusOr<int64_t> ModelStore::RegistryId() const {
  return state_.reader().Integer("SELECT registry FROM revision");
}

absl::StatusOr<int64_t> ModelStore::CountVersions() const {
  return state_.reader().Integer("SELECT count(*) FROM versions");
}

}  // namespace lowrank
