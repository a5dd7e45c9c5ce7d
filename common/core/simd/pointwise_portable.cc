// The portable version of the pointwise kernels: each one's definition, as a plain loop.
#include <cmath>
#include <numbers>

#include "common/core/simd/pointwise.h"

namespace lowrank::simd {
namespace {

void Decay(double rate, std::span<double> values) {
  for (double& v : values) v = rate * v < kMaxDecay ? std::exp(-rate * v) : 0;
}

void Cosine(std::span<double> values) {
  for (double& v : values) v = std::cos(2 * std::numbers::pi * (v - std::round(v)));
}

void Power(double slope, double intercept, int degree, std::span<double> values) {
  for (double& v : values) v = std::pow(slope * v + intercept, degree);
}

}  // namespace

PointwiseKernels PortablePointwiseKernels() { return {"portable", Decay, Cosine, Power}; }

}  // namespace lowrank::simd
