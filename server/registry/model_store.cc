#include "server/registry/model_store.h"

#include <unistd.h>

#include <algorithm>
#include <filesystem>

#include <absl/cleanup/cleanup.h>
#include <absl/strings/str_split.h>

#include "common/base/clock.h"
#include "common/base/core_yielder.h"
#include "common/core/model/model_info.h"
#include "common/io/storage/local_file_system.h"
#include "common/io/storage/message_file.h"

namespace lowrank {
namespace {

constexpr const char* kAfterAllNames = "~";

// `joined` has blanks between them.
void SetAliases(const std::string& joined, v1::ModelInfo& info) {
  std::vector<std::string> aliases = absl::StrSplit(joined, ' ', absl::SkipEmpty());
  std::ranges::sort(aliases);
  info.mutable_aliases()->Assign(aliases.begin(), aliases.end());
}

// From a version's stored info, and then its aliases.
absl::Status ParseInfo(const SqlRow& row, v1::ModelInfo& info) {
  RETURN_IF_ERROR(row.Parse(0, info));
  SetAliases(row.Bytes(1), info);
  return absl::OkStatus();
}

// A version has no listing if an earlier release, still running after the upgrade, stored it.
absl::StatusOr<std::vector<v1::ModelInfo>> ReadListings(Database& database, const ModelRef& after,
                                                        const std::string& last_name,
                                                        int64_t limit) {
  std::vector<v1::ModelInfo> infos;
  infos.reserve(std::min<int64_t>(limit, 1024));  // Growing would move them all without a yield.
  CoreYielder yielder;
  RETURN_IF_ERROR(database.Run(
      "SELECT coalesce(l.info, v.info), aliases FROM aliased_versions v LEFT JOIN listings l USING "
      "(name, version) "
      "WHERE (v.name, v.version) > (?, ?) AND v.name <= ? ORDER BY v.name, v.version LIMIT ?",
      {after.name, after.version.value_or(0), last_name, limit}, [&](const SqlRow& row) {
        yielder.YieldIfDue();
        absl::Status parsed = ParseInfo(row, infos.emplace_back());
        AbridgeForList(infos.back());
        return parsed;
      }));
  return infos;
}

}  // namespace

ModelStore::ModelStore(StateDirectory& state)
    : state_(state),
      index_(state.index_reader(), absl::Milliseconds(state.is_on_network() ? 250 : 10)) {}

absl::Status ModelStore::Store(const std::string& name, const FileStep& write,
                               const FileStep& record) {
  RETURN_IF_ERROR(ValidateModelName(name));
  state_.KeepSpareSpace();
  // The version is not known until the commit, and a large file must not be written under its lock.
  const std::string file = fmt::format("{}-{}.lowrank", name, RandomName());
  ASSIGN_OR_RETURN(const std::string path, state_.ModelPath(file));
  absl::Cleanup remove_file = [&] { RemoveFile(file); };
  RETURN_IF_ERROR(write(path));
  RETURN_IF_ERROR(state_.writer().Transaction([&] { return record(file); }));
  std::move(remove_file).Cancel();
  index_.Refresh().IgnoreError();  // The version is stored, and the index will try again.
  return absl::OkStatus();
}

absl::Status ModelStore::PutRow(const v1::ModelInfo& info, const std::string& file) {
  RETURN_IF_ERROR(
      state_.writer().Run("REPLACE INTO versions VALUES (?, ?, ?, ?)",
                          {info.name(), info.version(), file, Blob{info.SerializeAsString()}}));
  return PutListing(state_.writer(), {info.name(), info.version()}, info);
}

void ModelStore::RemoveFile(const std::string& file) const {
  if (const auto path = state_.ModelPath(file); path.ok()) unlink(path->c_str());
}

absl::StatusOr<v1::ModelInfo> ModelStore::Publish(
    v1::Model model, const std::function<absl::Status(const v1::ModelInfo&)>& also) {
  model.mutable_info()->set_create_time_unix_ms(UnixMillisNow());
  model.mutable_info()->clear_aliases();
  v1::ModelInfo info = model.info();
  const auto write = [&](const std::string& path) {
    return At(path, WriteMessageFile(path, std::move(model), Durability::kSynced));
  };
  RETURN_IF_ERROR(Store(info.name(), write, [&](const std::string& file) -> absl::Status {
    ASSIGN_OR_RETURN(
        const int64_t version,
        state_.writer().Integer("INSERT INTO models VALUES (?, 1) ON CONFLICT (name) DO UPDATE "
                                "SET last_version = last_version + 1 RETURNING last_version",
                                {info.name()}));
    info.set_version(version);
    RETURN_IF_ERROR(PutRow(info, file));
    return also(info);
  }));
  return info;
}

absl::Status ModelStore::Mirror(const ModelRef& version, const ChunkSource& source,
                                const std::function<absl::Status(int64_t bytes)>& reserve) {
  v1::Model model;
  const auto write = [&](const std::string& path) -> absl::Status {
    ASSIGN_OR_RETURN(const auto out, At(path, LocalFiles()->Create(path)));
    const auto copy = [&]() -> absl::StatusOr<std::string_view> {
      ASSIGN_OR_RETURN(const std::string_view chunk, source());
      RETURN_IF_ERROR(At(path, out->Append(chunk)));
      return chunk;
    };
    const auto keep_info = [&] {
      v1::Model described;
      described.mutable_info()->Swap(model.mutable_info());
      model.Swap(&described);
    };
    RETURN_IF_ERROR(
        ReadChunkedMessage(copy, model, {.trim = keep_info, .reserve = reserve}).status());
    if (VersionName(model.info()) != version.ToString())
      return Internal("the server sent another version for {}", version.ToString());
    return At(path, out->Commit(Durability::kSynced));
  };
  const absl::StatusOr<StoredVersion> replaced = Resolve(version);
  RETURN_IF_ERROR(Store(version.name, write,
                        [&](const std::string& file) { return PutRow(model.info(), file); }));
  if (replaced.ok()) RemoveFile(replaced->file);
  return absl::OkStatus();
}

absl::Status ModelStore::MirrorDamaged(const v1::ModelInfo& info) {
  const absl::StatusOr<StoredVersion> replaced = Resolve({info.name(), info.version()});
  const auto write_nothing = [](const std::string&) { return absl::OkStatus(); };
  RETURN_IF_ERROR(Store(info.name(), write_nothing, [&](const std::string&) {
    return PutRow(info, info.name() + "-damaged.lowrank");
  }));
  if (replaced.ok()) RemoveFile(replaced->file);
  return absl::OkStatus();
}

absl::Status ModelStore::Missing(const ModelRef& ref) const {
  ASSIGN_OR_RETURN(const int64_t newest,
                   state_.model_reader().Integer("SELECT max(version) FROM versions WHERE name = ?",
                                                 {ref.name}));
  return NoSuchVersionError(ref, newest);
}

absl::StatusOr<StoredVersion> ModelStore::Resolve(const ModelRef& ref) const {
  StoredVersion found;
  const auto take = [&](const SqlRow& row) {
    found = {row.Integer(0), row.Bytes(1)};
    return absl::OkStatus();
  };
  Database& database = state_.model_reader();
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
    RETURN_IF_ERROR(state_.model_reader().Run(
        "SELECT info, aliases, file FROM aliased_versions WHERE name = ? AND version = ?",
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
  return Load(ref, LoadOptions(), file);
}

absl::StatusOr<v1::Model> ModelStore::Load(const ModelRef& ref, const LoadOptions& options,
                                           std::string* file) const {
  // A file goes only after its row, so if the row is gone, the version was just deleted.
  while (true) {
    ASSIGN_OR_RETURN(const StoredVersion stored, Resolve(ref));
    absl::StatusOr<v1::Model> model = LoadFile(ref.name, stored, options);
    bool is_stored = false;
    RETURN_IF_ERROR(state_.model_reader().Run(
        "SELECT aliases FROM aliased_versions WHERE name = ? AND version = ? AND file = ?",
        {ref.name, stored.version, stored.file}, [&](const SqlRow& row) {
          is_stored = true;
          if (model.ok()) SetAliases(row.Bytes(0), *model->mutable_info());
          return absl::OkStatus();
        }));
    if (!model.ok() && !is_stored) continue;
    if (file != nullptr) *file = stored.file;
    return model;
  }
}

absl::StatusOr<v1::Model> ModelStore::LoadFile(const std::string& name, const StoredVersion& stored,
                                               const LoadOptions& options) const {
  v1::Model model;
  absl::Status callers_error;
  ChunkedReadOptions reading{.tensor_copies = options.tensor_copies};
  if (options.trim) reading.trim = [&] { options.trim(model); };
  if (options.reserve)
    reading.reserve = [&](int64_t bytes) { return callers_error = options.reserve(bytes); };
  if (options.copy_to)
    reading.copy_to = [&](std::string_view chunk) {
      return callers_error = options.copy_to(chunk);
    };
  const absl::StatusOr<std::string> path = state_.ModelPath(stored.file);
  const absl::Status read =
      path.ok() ? ReadMessageFile(*path, model, nullptr, reading) : path.status();
  RETURN_IF_ERROR(callers_error);
  const std::string version = ModelRef{name, stored.version}.ToString();
  // For want of descriptors or of the kernel's memory, which says nothing about the file.
  if (absl::IsResourceExhausted(read))
    return Unavailable("{}: its file cannot be read now: {}; try again soon", version, read);
  if (!read.ok()) {
    return DataLoss("{}: its file models/{} cannot be used: {}; restore it or train again", version,
                    stored.file, read);
  }
  model.mutable_info()->set_name(name);
  model.mutable_info()->set_version(stored.version);
  model.mutable_info()->clear_aliases();
  return model;
}

absl::StatusOr<int64_t> ModelStore::Export(const ModelRef& ref, const LoadOptions& options) const {
  const LoadOptions verifying{.trim = [](v1::Model& model) { model = {}; },
                              .reserve = options.reserve};
  while (true) {
    StoredVersion stored;
    ASSIGN_OR_RETURN(const v1::Model verified, Load(ref, verifying, &stored.file));
    stored.version = verified.info().version();
    bool is_open = false;
    LoadOptions copying = options;
    copying.trim = [&](v1::Model& model) {
      is_open = true;
      model.mutable_info()->clear_aliases();
      model.mutable_info()->MergeFrom(verified.info());  // Its name, number and aliases.
      if (options.trim) options.trim(model);
    };
    const absl::Status copied = LoadFile(ref.name, stored, copying).status();
    if (absl::IsDataLoss(copied) && !is_open) continue;  // It was deleted between the two reads.
    RETURN_IF_ERROR(copied);
    return stored.version;
  }
}

absl::StatusOr<std::vector<ModelRef>> ModelStore::Aliases(const std::string& name) const {
  std::vector<ModelRef> refs;
  RETURN_IF_ERROR(state_.model_reader().Run(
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
  const ModelRef start = after.name < only ? ModelRef{only} : after;
  return ReadListings(state_.model_reader(), start, only.empty() ? kAfterAllNames : only, limit);
}

absl::StatusOr<std::optional<ModelChanges>> ModelStore::ChangesSince(int64_t revision) const {
  std::optional<ModelChanges> changes;
  Database& database = state_.model_reader();
  RETURN_IF_ERROR(database.ReadTransaction([&]() -> absl::Status {
    ASSIGN_OR_RETURN(const auto changed, VersionsChangedSince(database, revision));
    if (!changed) return absl::OkStatus();
    ASSIGN_OR_RETURN(changes.emplace().revision, ReadRevision(database));
    for (const ModelRef& ref : *changed) {
      ASSIGN_OR_RETURN(auto next,
                       ReadListings(database, {ref.name, *ref.version - 1}, ref.name, 1));
      if (next.empty() || next.front().version() != ref.version) {
        changes->deleted.push_back(ref);
      } else {
        changes->versions.push_back(std::move(next.front()));
      }
    }
    return absl::OkStatus();
  }));
  return changes;
}

absl::StatusOr<int64_t> ModelStore::Revision() const { return ReadRevision(state_.model_reader()); }

absl::StatusOr<int64_t> ModelStore::RegistryId() const {
  return state_.model_reader().Integer("SELECT registry FROM revision");
}

absl::StatusOr<int64_t> ModelStore::CountVersions() const {
  return state_.model_reader().Integer("SELECT count(*) FROM versions");
}

}  // namespace lowrank
