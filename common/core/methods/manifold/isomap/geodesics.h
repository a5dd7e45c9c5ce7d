// Isomap (Tenenbaum, de Silva and Langford, 2000) measures along the graph of neighbours.
#pragma once

#include "common/core/methods/manifold/placement.h"

namespace lowrank {

// The length of the shortest path from `source` to each point, or infinity. `graph` is sparse,
// square and float64, and holds the edges' lengths.
Vector ShortestPaths(const BatchView& graph, int64_t source);

// The layout's columns are the principal axes of the paths in `graph`, which is connected. Each
// point's paths are found when a row first needs them, so a stored model holds no m × m matrix.
std::unique_ptr<Placement> MakeGeodesicPlacement(const Layout& layout, Batch graph,
                                                 const Vector& mean_squares);

}  // namespace lowrank
