// The statements on versions that ModelStore, VersionIndex and the migration share.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "common/io/storage/model_ref.h"
#include "lowrank/v1/model.pb.h"
#include "server/registry/database.h"

namespace lowrank {

struct StoredVersion {
  int64_t version = 0;
  std::string file;  // Unique to it, even where a restore has brought its number back.
};

// Stores the short record that lists read.
absl::Status PutListing(Database& database, const ModelRef& version, v1::ModelInfo info);

// Changes whenever a version or an alias does.
absl::StatusOr<int64_t> ReadRevision(Database& database);

// The versions that were added or deleted since `revision`, or that gained or lost an alias, by
// name and number. Nothing if the log of changes does not reach back so far. Call it in a
// transaction.
absl::StatusOr<std::optional<std::vector<ModelRef>>> VersionsChangedSince(Database& database,
                                                                          int64_t revision);

// The error for a `ref` that means no version. `newest` is that of its model, or 0 if it has none.
absl::Status NoSuchVersionError(const ModelRef& ref, int64_t newest);

}  // namespace lowrank
