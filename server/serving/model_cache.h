#pragma once

#include <cstdint>
#include <list>
#include <map>
#include <memory>
#include <optional>

#include <absl/synchronization/mutex.h>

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

// The most recently used versions. Thread-safe. What this process publishes or deletes shows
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
  absl::Mutex loading_;  // Held while a file is read, so that concurrent requests read it once.
  mutable absl::Mutex mutex_;
  std::list<std::shared_ptr<const ServedModel>> models_
      ABSL_GUARDED_BY(mutex_);  // Most recent first.
  // The file that each reference resolved to, since that time and at that revision of the store.
  std::map<std::string, std::string> files_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point files_time_ ABSL_GUARDED_BY(mutex_);
  int64_t files_revision_ ABSL_GUARDED_BY(mutex_) = -1;
};

}  // namespace lowrank
