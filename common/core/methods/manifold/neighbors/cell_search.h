// Approximate neighbours of many dense points, on the float32 products. k-means cuts the points
// into cells, and each point is compared with its nearest cell, its second nearest and so on, until
// enough of the true neighbours of a sample have been found.
#pragma once

#include "common/core/methods/manifold/neighbors/graph.h"

namespace lowrank {

// For each point the `count` nearest that were found, itself among them, with exact distances. The
// points are in random order.
absl::StatusOr<FoundNeighbors> SearchCells(const Points& points, int64_t count,
                                           const ExecutionContext& context);

}  // namespace lowrank
