// How much a row belongs with each of its neighbours, on a scale of its own. Distances increase.
#pragma once

#include "common/core/methods/manifold/placement.h"

namespace lowrank {

// t-SNE's: a Gaussian distribution of that perplexity, or as near as ties allow.
Vector GaussianAffinities(const Vector& distances, double perplexity);

// UMAP's: 1 up to the distance `reach`, and then decaying so that they sum to log₂(count + 1).
Vector FuzzyAffinities(const Vector& distances, double reach);

// The neighbour whose position is nearest to those of the others, by these weights. Unlike their
// mean, it never lies between two clusters.
int32_t Medoid(const Eigen::Ref<const Eigen::RowVectorXi>& neighbors, const Vector& weights,
               const Matrix& positions);

}  // namespace lowrank
