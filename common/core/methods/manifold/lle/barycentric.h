// Locally linear embedding (Roweis and Saul, 2000) sees a row as a combination of its neighbours.
#pragma once

#include "common/core/methods/manifold/placement.h"

namespace lowrank {

// For each row, the weights with a sum of 1 by which its neighbours come nearest to it. They are
// regularised as scikit-learn's are.
Matrix BarycentricWeights(const Points& points, const Eigen::Ref<const IndexMatrix>& neighbors,
                          const ConstMatrixRef& distances);

std::unique_ptr<Placement> MakeBarycentricPlacement(const Layout& layout);

}  // namespace lowrank
