#pragma once

#include <map>
#include <optional>
#include <set>
#include <stop_token>
#include <string>
#include <utility>
#include <vector>

#include "common/base/clock.h"
#include "server/serving/model_cache.h"
#include "server/serving/model_source.h"

namespace lowrank {

// Brings a replica's store up to its server's, and remembers how far it got. Not thread-safe.
class ReplicaSync {
 public:
  // `synced_mark` is a file that says, across restarts, which registry the store has matched.
  ReplicaSync(std::unique_ptr<ModelSource> server, ModelStore& store, ModelCache& cache,
              MemoryBudget& memory, std::string synced_mark)
      : server_(std::move(server)),
        store_(store),
        cache_(cache),
        memory_(memory),
        mark_(std::move(synced_mark)) {}

  // Copies the `damaged` versions again too. ABORTED if the server changed meanwhile, so that it
  // should run again at once.
  absl::Status Run(const std::vector<ModelRef>& damaged, const std::stop_token& stop);

  // Whether it has no models, and copies none, since other replicas serve those that the server has
  // lost. Callers would otherwise get one answer from them, and another from this one.
  bool is_held_back() const { return is_held_back_; }

 private:
  using VersionKey = std::pair<std::string, int64_t>;

  // What takes the store to one revision of the server.
  struct Update {
    absl::Status Add(const v1::ListModelsResponse& page);

    uint64_t revision = 0;
    bool is_whole_list = false;
    // The newest come first, so that a name never goes back to an older version while they are
    // copied.
    std::map<VersionKey, v1::ModelInfo, std::greater<>> versions;
    std::set<VersionKey> deleted;
  };

  absl::StatusOr<v1::ListModelsResponse> Page(const std::string& token, int32_t size,
                                              std::optional<uint64_t> since = {});
  absl::Status HoldBackIf(bool has_diverged_replicas);
  absl::StatusOr<Update> Fetch(std::optional<uint64_t> since);
  absl::Status Apply(const Update& update);
  absl::Status CopyNewVersions(const Update& update);
  absl::Status MoveAliases(const Update& update);
  absl::Status Delete(const VersionKey& version);
  void DeleteUnused(const Update& update);
  absl::Status Copy(const ModelRef& version);
  void Repair(const ModelRef& ref);

  const std::unique_ptr<ModelSource> server_;
  ModelStore& store_;
  ModelCache& cache_;
  MemoryBudget& memory_;
  const std::string mark_;
  std::stop_token stop_;
  bool has_copy_ = false;  // Whether the store holds models, from the registry of the mark.
  bool is_held_back_ = false;
  std::optional<Clock::time_point> no_divergence_since_;
  std::optional<uint64_t> registry_;  // The one that this run follows.
  std::optional<uint64_t> revision_;  // The server's, if the store matches one.
};

}  // namespace lowrank
