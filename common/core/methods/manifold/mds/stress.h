// SMACOF (de Leeuw, 1977) lowers the stress: the squared differences between the distances that
// rows have and those of their positions.
#pragma once

#include "common/core/methods/manifold/placement.h"

namespace lowrank {

struct GuttmanStep {
  Vector position;  // With no more stress than the one before.
  double stress;    // Of the one before.
};

// For one position, which should lie at `distances` from the columns of `others`. Those are k × m,
// with a mean of 0.
GuttmanStep StepAgainstStress(const Vector& position, const Eigen::Ref<const Vector>& distances,
                              const Matrix& others);

std::unique_ptr<Placement> MakeStressPlacement(const Layout& layout);

}  // namespace lowrank
