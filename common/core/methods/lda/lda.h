// Fisher's linear discriminant analysis: the axes along which the classes differ most, for the
// spread within them.
#pragma once

#include "common/core/engine/cluster.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

absl::Status ValidateLdaOptions(const v1::LdaOptions& options);

absl::StatusOr<v1::Model> TrainLda(const v1::LdaOptions& options, Cluster& cluster);

}  // namespace lowrank
