// From a spectrum to a model, by the conventions that every linear method shares.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "common/core/linalg/eigenpairs.h"
#include "common/core/model/standardization.h"
#include "lowrank/v1/job.pb.h"

namespace lowrank {

// The top of the spectrum of Σ zᵀz, with z = (x − center) / scale.
struct LinearFit {
  int64_t count = 0;
  double weight = 0;
  Vector center;
  Vector scale;
  Vector values;         // k eigenvalues, largest first, and 0 beyond the numerical rank.
  Matrix components;     // k × d, orthonormal rows of either sign.
  double remainder = 0;  // The trace less those values.

  // Those of the data that the vectors above have, increasing.
  std::vector<int64_t> columns = {};
  bool converged = true;
  std::optional<double> error_estimate = {};
  bool is_limited_by_rounding = false;
  // The summary was rounded too much for the smallest of these values.
  bool is_too_coarse = false;
  v1::KeptSummary summary = {};
};

struct LinearMethod {
  v1::PcaOptions options;
  bool is_svd = false;  // Then whitening divides by the singular values, and not the deviations.
  uint64_t seed = 0;
};

// How many components the options keep, of at most `most`. `values` are eigenvalues, largest first,
// and `total` is the sum of them all.
int64_t ComponentsToKeep(const v1::PcaOptions& options, const Vector& values, double total,
                         int64_t most);

// Sets the values up to `noise` to 0.
void ZeroUpTo(double noise, Vector& values);

// Whether the largest entry in magnitude is negative, or the first among near ties.
bool HasWrongSign(const Vector& entries);
void FixSigns(Matrix& components);

// From the kept eigenvalues of the scatter of rows of that total weight, and the sum of the others.
v1::Spectrum MakeSpectrum(double weight, const Vector& values, double remainder,
                          int64_t dimensions);

v1::Stage SelectColumns(int64_t features, const std::vector<int64_t>& columns);

v1::Model MakeLinearModel(LinearFit fit, int64_t features, const LinearMethod& method);

}  // namespace lowrank
