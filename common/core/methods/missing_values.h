#pragma once

#include <functional>

#include "common/core/engine/cluster.h"
#include "common/core/summaries/column_means.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

using Trainer = std::function<absl::StatusOr<v1::Model>(Cluster&)>;

// Trains under a policy for missing values. If that allows any, the model gets the means that its
// projections will fill in. Finding them takes a round, unless they are the model's own centre.
// `earlier` are those of rows that an update has counted already.
absl::StatusOr<v1::Model> TrainWithPolicy(v1::Missing policy, const Trainer& train,
                                          const std::optional<ColumnMeans>& earlier,
                                          Cluster& cluster);

}  // namespace lowrank
