// Makes a new version's axes follow those of its predecessor.
#pragma once

#include "common/base/status.h"
#include "common/core/engine/cluster.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// Whether a predecessor that cannot be compared fails the job.
inline bool InsistsOnAlignment(v1::Alignment kind) {
  return kind == v1::ALIGNMENT_SIGN || kind == v1::ALIGNMENT_ROTATE;
}

// Flips or rotates the axes that both have, and records that in the model's info. `model` has just
// been trained. If the two cannot be compared it stays as it is, and the error says why. Models
// with different bases take a round, to sample rows on which to compare their scores.
absl::Status Align(const v1::Model& predecessor, v1::Alignment kind, v1::Model& model,
                   Cluster& cluster);

}  // namespace lowrank
