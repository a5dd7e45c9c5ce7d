#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include <absl/synchronization/mutex.h>

#include "server/registry/persistent_map.h"
#include "server/registry/shared_snapshot.h"
#include "server/registry/version_table.h"

namespace lowrank {

// What every name, number and alias meant at one revision. Copies are cheap.
class VersionSnapshot {
 public:
  absl::StatusOr<StoredVersion> Resolve(const ModelRef& ref) const;
  std::optional<int64_t> revision() const { return revision_; }  // Unset until the first read.

  // Reads what has changed since its revision. Call it in a transaction.
  absl::Status Update(Database& database);

 private:
  struct Version {
    std::string file;
    std::vector<std::string> aliases;
  };

  absl::Status Add(const SqlRow& row);
  void Remove(const std::string& name, int64_t number);
  int64_t Newest(const std::string& name) const;  // 0 if it has no version.

  std::optional<int64_t> revision_;
  PersistentMap<std::pair<std::string, int64_t>, Version> versions_;
  PersistentMap<std::pair<std::string, std::string>, int64_t> aliases_;
};

// Keeps a snapshot of the registry in memory, so that requests need not ask SQLite. Thread-safe.
class VersionIndex {
 public:
  // A thread looks for other processes' changes at that interval.
  VersionIndex(Database& database, absl::Duration interval);
  ~VersionIndex();

  // Never waits.
  VersionSnapshot snapshot() const { return snapshot_.Get(); }
  // From the snapshot. It refreshes that only for a `ref` that would otherwise be NOT_FOUND.
  absl::StatusOr<StoredVersion> Resolve(const ModelRef& ref);
  // Has the snapshot show all that has been committed.
  absl::Status Refresh();

 private:
  void Poll(absl::Duration interval);

  Database& database_;
  SharedSnapshot<VersionSnapshot> snapshot_;
  absl::Mutex refreshing_;  // So that no older snapshot replaces a newer one.
  absl::Mutex mutex_;
  bool is_stopping_ ABSL_GUARDED_BY(mutex_) = false;
  std::jthread thread_;  // Last, so that it is joined first.
};

}  // namespace lowrank
