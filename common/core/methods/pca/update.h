// Updating and merging PCA or SVD versions, which are called the parents of the result.
#pragma once

#include <optional>
#include <vector>

#include "common/core/methods/pca/pca.h"
#include "common/core/summaries/column_means.h"

namespace lowrank {

// The first parent that names its columns, or else the first. The others are matched to it.
const v1::Model& NamingParent(const std::vector<v1::Model>& parents);

// The statistics of all the parents' rows, with columns in the order of the NamingParent.
struct PriorStatistics {
  SufficientStatistics statistics;
  std::optional<ColumnMeans> means = {};  // Of the features, before any base model.
  bool converged = true;
};

// Checks that the parents fit each other. They may differ in what `changes` set.
absl::Status CheckParents(const std::vector<v1::Model>& parents, const v1::PcaOptions& changes);

// Fails if they keep too little for what the method's options ask.
absl::StatusOr<PriorStatistics> LoadPriorStatistics(const std::vector<v1::Model>& parents,
                                                    const LinearMethod& method, Cluster& cluster);

// Trains on the prior rows and any that the cluster has. Exact if the prior statistics are.
absl::StatusOr<v1::Model> UpdateLinear(const LinearMethod& method, const PriorStatistics& prior,
                                       Cluster& cluster);

}  // namespace lowrank
