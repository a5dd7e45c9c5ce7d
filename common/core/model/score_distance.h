// How far one version's scores are from another's, on the axes that both have: the root mean square
// distance between a row's two scores, over the larger of their spreads.
#pragma once

#include <vector>

#include "common/base/status.h"
#include "common/core/linalg/matrix.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// From the scores of some rows. Both are k × n.
double ScoreDistance(const Matrix& ours, const Matrix& theirs);

// For two models of principal axes over the same features, from the mean and the variances of the
// rows that `model` was trained on. `permutation` is as from MatchFeatures.
absl::StatusOr<double> ScoreDistance(const v1::Model& model, const v1::Model& predecessor,
                                     const std::vector<int64_t>& permutation);

}  // namespace lowrank
