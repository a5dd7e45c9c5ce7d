// What an update or a merge takes over from earlier PCA or SVD versions, its parents.
#pragma once

#include <optional>
#include <vector>

#include "common/core/methods/pca/linear_model.h"
#include "common/core/methods/pca/sufficient_statistics.h"
#include "common/core/summaries/column_means.h"

namespace lowrank {

// The first that names its columns, or else the first. The others are matched to it.
const v1::Model& NamingParent(const std::vector<v1::Model>& parents);

// Of all the parents' rows, with their columns in the order of that one's.
struct PriorStatistics {
  SufficientStatistics summary;
  std::optional<ColumnMeans> means = {};  // Of the features, before any base model.
  bool converged = true;
};

// Checks that the parents fit each other. They may differ in what `changes` set.
absl::Status CheckParents(const std::vector<v1::Model>& parents, const v1::PcaOptions& changes);

// Fails if they keep too little for what the method's options ask.
absl::StatusOr<PriorStatistics> LoadPriorStatistics(const std::vector<v1::Model>& parents,
                                                    const LinearMethod& method,
                                                    int64_t memory_bytes);

}  // namespace lowrank
