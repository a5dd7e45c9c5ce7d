#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <optional>

#include "common/base/clock.h"
#include "common/core/engine/chain.h"
#include "common/core/engine/mean_imputer.h"
#include "common/core/model/outlier_scorer.h"
#include "server/registry/model_store.h"

namespace lowrank {

// A version, ready to apply. Whoever holds one can go on using it after it is deleted.
struct ServedModel {
  v1::ModelInfo info;
  std::string file;
  int64_t bytes = 0;
  Chain chain;
  std::optional<MeanImputer> imputer;    // Unset if the training means are not known.
  absl::StatusOr<OutlierScorer> scorer;  // Or why the model has none.
};

// The versions that were used last. Thread-safe. What this process publishes or deletes shows
// by the time that call returns, and what another does within a millisecond.
class ModelCache {
 public:
  // A version larger than the capacity is still served, alone.
  ModelCache(const ModelStore& store, int64_t capacity_bytes)
      : store_(store), capacity_bytes_(capacity_bytes) {}

  absl::StatusOr<std::shared_ptr<const ServedModel>> Get(const ModelRef& ref);
  int64_t bytes() const;

 private:
  absl::StatusOr<std::string> FileOf(const ModelRef& ref);
  std::shared_ptr<const ServedModel> Find(const std::string& file);
  void Insert(std::shared_ptr<const ServedModel> model);

  const ModelStore& store_;
  const int64_t capacity_bytes_;
  std::mutex loading_;  // Held while a file is read, so that a crowd reads it once.
  mutable std::mutex mutex_;
  // All guarded by mutex_.
  std::list<std::shared_ptr<const ServedModel>> models_;  // Latest use first.
  std::map<std::string, std::string> files_;              // By reference, as found since these two.
  Clock::time_point files_time_;
  int64_t files_revision_ = -1;
};

}  // namespace lowrank
