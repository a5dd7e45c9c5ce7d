// SMACOF (de Leeuw, 1977) minimises the stress: the sum of squared differences between the
// distances of the points and those of their positions.
#pragma once

#include "common/core/methods/manifold/layout.h"

namespace lowrank {

// The root of the stress over the sum of the squared distances, which are m × m.
double NormalizedStress(const Matrix& distances, const Matrix& positions);

// Moves `fit.positions`, which have a mean of 0, and records the stress and the steps taken.
absl::Status MinimizeStress(const Matrix& distances, int64_t max_steps,
                            const ExecutionContext& context, FittedLayout& fit);

// The position of least stress for one more point, which is at `distances` from m others. Their
// positions are the columns of `others`, and have a mean of 0.
Vector PlaceByStress(const Eigen::Ref<const Vector>& distances, const Matrix& others);

}  // namespace lowrank
