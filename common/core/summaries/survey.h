#pragma once

#include "common/core/engine/cluster.h"
#include "common/core/summaries/cross_moments.h"

namespace lowrank {

// A cheap round that counts the rows, names the columns that occur, and gives their means and sums
// of squares. The smallest sketch does all that.
inline absl::StatusOr<CrossMoments> Survey(Cluster& cluster) {
  v1::Pass pass;
  pass.mutable_cross()->set_sketch(v1::SKETCH_COUNTSKETCH);
  pass.mutable_cross()->set_probe_width(1);
  return cluster.Run<CrossMoments>(pass);
}

}  // namespace lowrank
