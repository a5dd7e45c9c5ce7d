// LLE, Isomap, MDS, t-SNE and UMAP fit a uniform sample on the server, and place the other rows.
#pragma once

#include "common/core/methods/manifold/manifold_options.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

absl::StatusOr<v1::Model> TrainManifold(const ManifoldMethod& method, uint64_t seed,
                                        Cluster& cluster);

}  // namespace lowrank
