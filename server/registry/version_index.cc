#include "server/registry/version_index.h"

#include <absl/strings/str_split.h>

namespace lowrank {

int64_t VersionSnapshot::Newest(const std::string& name) const {
  const auto* item = versions_.Floor({name, INT64_MAX});
  return item != nullptr && item->first.first == name ? item->first.second : 0;
}

absl::StatusOr<StoredVersion> VersionSnapshot::Resolve(const ModelRef& ref) const {
  int64_t number = ref.is_newest() ? Newest(ref.name) : ref.version.value_or(0);
  if (!ref.alias.empty()) {
    const int64_t* target = aliases_.Find({ref.name, ref.alias});
    number = target == nullptr ? 0 : *target;
  }
  const Version* version = versions_.Find({ref.name, number});
  if (version == nullptr) return NoSuchVersionError(ref, Newest(ref.name));
  return StoredVersion{number, version->file};
}

// From a version's name, number and file, and then its aliases with blanks between them.
absl::Status VersionSnapshot::Add(const SqlRow& row) {
  const std::string name = row.Bytes(0);
  const int64_t number = row.Integer(1);
  Version version{row.Bytes(2), absl::StrSplit(row.Bytes(3), ' ', absl::SkipEmpty())};
  for (const std::string& alias : version.aliases) aliases_.Set({name, alias}, number);
  versions_.Set({name, number}, std::move(version));
  return absl::OkStatus();
}

void VersionSnapshot::Remove(const std::string& name, int64_t number) {
  const Version* version = versions_.Find({name, number});
  if (version == nullptr) return;
  for (const std::string& alias : version->aliases) aliases_.Erase({name, alias});
  versions_.Erase({name, number});
}

absl::Status VersionSnapshot::Update(Database& database) {
  std::optional<std::vector<ModelRef>> changed;
  if (revision_) {
    ASSIGN_OR_RETURN(changed, VersionsChangedSince(database, *revision_));
  }
  const auto add = [this](const SqlRow& row) { return Add(row); };
  if (changed) {
    // All go before any comes back, since an alias may have moved from one to another.
    for (const ModelRef& ref : *changed) Remove(ref.name, *ref.version);
    for (const ModelRef& ref : *changed) {
      RETURN_IF_ERROR(
          database.Run("SELECT name, version, file, aliases FROM aliased_versions WHERE name = ? "
                       "AND version = ?",
                       {ref.name, *ref.version}, add));
    }
  } else {
    *this = {};
    RETURN_IF_ERROR(
        database.Run("SELECT name, version, file, aliases FROM aliased_versions", {}, add));
  }
  ASSIGN_OR_RETURN(revision_, ReadRevision(database));
  return absl::OkStatus();
}

VersionIndex::VersionIndex(Database& database, absl::Duration interval)
    : database_(database), thread_([this, interval] { Poll(interval); }) {}

VersionIndex::~VersionIndex() {
  const absl::MutexLock lock(&mutex_);
  is_stopping_ = true;
}

absl::StatusOr<StoredVersion> VersionIndex::Resolve(const ModelRef& ref) {
  if (auto found = snapshot().Resolve(ref); found.ok()) return found;
  RETURN_IF_ERROR(Refresh());
  return snapshot().Resolve(ref);
}

absl::Status VersionIndex::Refresh() {
  const absl::MutexLock lock(&refreshing_);
  VersionSnapshot next = snapshot();
  ASSIGN_OR_RETURN(const int64_t revision, ReadRevision(database_));
  if (revision == next.revision()) return absl::OkStatus();
  RETURN_IF_ERROR(WithinMemory(
      [&] { return database_.ReadTransaction([&] { return next.Update(database_); }); }));
  snapshot_.Set(std::move(next));
  return absl::OkStatus();
}

void VersionIndex::Poll(absl::Duration interval) {
  while (!mutex_.LockWhenWithTimeout(absl::Condition(&is_stopping_), interval)) {
    mutex_.Unlock();
    Refresh().IgnoreError();  // The last snapshot goes on serving.
  }
  mutex_.Unlock();
}

}  // namespace lowrank
