// From a spectrum to a model, by the conventions that every linear method shares.
#pragma once

#include <cstdint>

#include "common/linalg/matrix.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

// The top of the spectrum of Σ zᵀz, with z = (x − center) / scale.
struct LinearFit {
  int64_t count = 0;
  Vector center;
  Vector scale;
  Vector values;         // k eigenvalues, largest first, and 0 beyond the numerical rank.
  Matrix components;     // k × d, orthonormal rows of either sign.
  double remainder = 0;  // The sum of the other eigenvalues.
};

// How many components the options keep, of at most `most`. `values` are eigenvalues, largest first,
// and `total` is the sum of them all.
int64_t ComponentsToKeep(const v1::PcaOptions& options, const Vector& values, double total,
                         int64_t most);

// Makes each row's largest entry in magnitude positive, or the first among near ties.
void FixSigns(Matrix& components);

v1::Model MakeLinearModel(LinearFit fit, const v1::PcaOptions& options);

}  // namespace lowrank
