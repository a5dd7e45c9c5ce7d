#pragma once

#include <cstdint>
#include <list>
#include <memory>
#include <mutex>
#include <optional>

#include "common/model/chain.h"
#include "common/model/filler.h"
#include "common/model/outlier_scorer.h"
#include "server/registry/model_store.h"

namespace lowrank {

// A version, ready to apply. Whoever holds one can go on using it after it is deleted.
struct ServedModel {
  v1::ModelInfo info;
  std::string file;
  int64_t bytes = 0;
  Chain chain;
  std::optional<Filler> filler;          // Unset if the training means are not known.
  absl::StatusOr<OutlierScorer> scorer;  // Or why the model has none.
};

// The versions that were used last. Thread-safe. Every call asks the store which version is meant,
// so what this or another process publishes or deletes shows at once.
class ModelCache {
 public:
  // A version larger than the capacity is still served, alone.
  ModelCache(const ModelStore& store, int64_t capacity_bytes)
      : store_(store), capacity_bytes_(capacity_bytes) {}

  absl::StatusOr<std::shared_ptr<const ServedModel>> Get(const ModelRef& ref);
  int64_t bytes() const;

 private:
  std::shared_ptr<const ServedModel> Find(const std::string& file);
  void Insert(std::shared_ptr<const ServedModel> model);

  const ModelStore& store_;
  const int64_t capacity_bytes_;
  std::mutex loading_;  // Held while a file is read, so that a crowd reads it once.
  mutable std::mutex mutex_;
  std::list<std::shared_ptr<const ServedModel>> models_;  // Latest use first. Guarded by mutex_.
};

}  // namespace lowrank
