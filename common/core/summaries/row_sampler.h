#pragma once

#include <vector>

#include "common/core/data/batch.h"
#include "common/core/engine/cluster.h"
#include "common/core/random/draws.h"

namespace lowrank {

// Draws samples of a cluster's rows. They are independent, and the same for the same seed and files
// whichever workers and threads read them.
class RowSampler {
 public:
  // Samples are float64, and sparse if asked.
  RowSampler(Cluster& cluster, uint64_t seed, bool sparse)
      : cluster_(cluster), seeds_(seed, Purpose::kSampleSeeds, 0), sparse_(sparse) {}

  // Up to `size` rows, without replacement. A row's weight is its squared length after the stages,
  // or 1 if there are none. Rows of weight 0 are never drawn.
  absl::StatusOr<Batch> Draw(int64_t size, const std::vector<v1::Stage>& weigh = {});

  int64_t rows_seen() const { return rows_seen_; }  // By the last draw.

 private:
  Cluster& cluster_;
  Draws seeds_;
  const bool sparse_;
  int64_t rows_seen_ = 0;
};

}  // namespace lowrank
