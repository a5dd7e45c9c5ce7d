#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/synchronization/mutex.h>

#include "common/base/clock.h"
#include "server/registry/persistent_map.h"
#include "server/registry/shared_snapshot.h"
#include "server/serving/served_model.h"

namespace lowrank {

struct ModelCacheOptions {
  // A version that was used so recently makes way only for another version.
  double hot_seconds = 10;
  double max_wait_seconds = 5;  // For the memory to load one.
};

// The most recently used versions, within half of a memory budget whose reclaimer it is. Hot
// versions may fill three quarters, and one that is larger still is served alone. Thread-safe.
//
// A request for a loaded version reads two snapshots, of the registry and of the cache, and waits
// for nothing. Each load has a thread of low priority, and the requests for one version share it.
class ModelCache {
 public:
  using Result = absl::StatusOr<std::shared_ptr<const ServedModel>>;

  // The budget must outlive every ServedModel.
  ModelCache(const ModelStore& store, MemoryBudget& memory, ModelCacheOptions options = {});
  ~ModelCache();

  Result Get(const ModelRef& ref);
  // Loads `next` if the version that `current` means is in use, so that an alias can move to it
  // without making requests wait.
  void Preload(const ModelRef& next, const ModelRef& current);

  int64_t bytes() const { return bytes_; }
  int64_t loads() const { return loads_; }

 private:
  struct Entry {
    ModelRef version;
    Result model;  // Or the error of a version that can never fit.
    std::atomic<Clock::time_point> last_used = Clock::now();

    int64_t bytes() const { return model.ok() ? (*model)->memory.bytes() : 0; }
  };
  using Entries = PersistentMap<std::string, std::shared_ptr<Entry>>;  // By file.
  struct Candidate {
    Clock::time_point last_used;
    std::string file;
    int64_t bytes = 0;
  };

  std::optional<Result> Find(const std::string& file) const;
  Result LoadOnce(const std::string& name, const StoredVersion& stored);
  Result Load(const std::string& name, const StoredVersion& stored);
  void Insert(const std::string& file, std::shared_ptr<Entry> entry);
  // Evicts the least recently used versions that have been idle so long, to free `bytes`. With
  // `all_or_nothing`, it evicts none unless they are enough.
  void Evict(int64_t bytes, double min_idle_seconds, bool all_or_nothing);
  void Erase(const std::vector<std::string>& files);
  void EraseDeleted();

  const ModelStore& store_;
  MemoryBudget& memory_;
  const ModelCacheOptions options_;
  SharedSnapshot<Entries> entries_;
  std::atomic<int64_t> bytes_ = 0;
  std::atomic<int64_t> loads_ = 0;
  std::atomic<int64_t> swept_revision_ = 0;  // The registry's, when EraseDeleted last looked.

  absl::Mutex mutex_;  // Also held to change entries_, and never while a model is read or freed.
  std::map<std::string, std::shared_ptr<std::optional<Result>>> loading_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace lowrank
