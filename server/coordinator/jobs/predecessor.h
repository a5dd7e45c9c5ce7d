// A new version's predecessor is the version whose scores its consumers hold: the one that
// `align_to` names, or else the one that it updates, or else the newest of its name.
#pragma once

#include "server/coordinator/jobs/resolved_spec.h"
#include "server/registry/model_store.h"

namespace lowrank {

// Fails before any row is read, if the job insists on a predecessor with other features.
absl::Status CheckAlignable(const ResolvedSpec& resolved, const JobShape& shape,
                            const ModelStore& store);

// Aligns a model that has just been trained. Warns if its scores still cannot stand in for the
// predecessor's, or for those of a version with an alias, unless the job asked for no alignment.
absl::Status FollowPredecessor(const v1::JobSpec& asked, const ResolvedSpec& resolved,
                               const ModelStore& store, Cluster& cluster, v1::Model& model);

}  // namespace lowrank
