#pragma once

#include "common/core/methods/manifold/placement.h"

namespace lowrank {

// t-SNE's cost for one more row, with the layout held still (Poličar, Stražar and Zupan, 2019). The
// layout has at most kMaxTsneComponents columns.
std::unique_ptr<Placement> MakeTsnePlacement(const Layout& layout, double perplexity);

}  // namespace lowrank
