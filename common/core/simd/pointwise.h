// The functions that turn a block of distances or dot products into kernel values, in place.
#pragma once

#include <cstdint>
#include <span>

namespace lowrank {

// Decay gives 0 beyond this exponent, at about 1e-100, so that no later product is subnormal.
inline constexpr double kMaxDecay = 230;

// One instruction set's kernels. `values` is a padded tall matrix, as in tall.h.
struct PointwiseKernels {
  const char* name;
  void (*decay)(double rate, std::span<double> values);  // exp(−rate v), for v ≥ 0
  void (*cosine)(std::span<double> values);              // cos(2π v), for any finite v
  void (*power)(double slope, double intercept, int degree,
                std::span<double> values);  // (slope v + intercept)^degree, for degree ≥ 1
};

// Every set that this CPU can run, fastest first. The last is the portable version.
std::span<const PointwiseKernels> SupportedPointwiseKernels();

namespace simd {
PointwiseKernels PortablePointwiseKernels();
}

}  // namespace lowrank
