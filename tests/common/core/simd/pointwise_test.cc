#include "common/core/simd/pointwise.h"

#include <cmath>
#include <numbers>

#include "common/base/aligned_bytes.h"
#include "tests/support/matrices.h"
#include "tests/support/seeded.h"

namespace lowrank {
namespace {

// Runs `apply` with each instruction set, on values of every size, against `expected`.
template <typename Apply, typename Expected>
void ExpectPointwise(Apply apply, Expected expected, double relative, double absolute) {
  AlignedVector<double> inputs = {0, 1, 0.25, 229.9, 230, 745, 1e300, 0x1p53};
  for (const double exponent : Gaussian(1, 1016, 1).reshaped().eval())
    inputs.push_back(std::exp(5 * exponent));
  for (const PointwiseKernels& kernels : SupportedPointwiseKernels()) {
    AlignedVector<double> values = inputs;
    apply(kernels, values);
    for (size_t at = 0; at < values.size(); ++at) {
      const auto right = static_cast<double>(expected(static_cast<long double>(inputs[at])));
      if (values[at] == right) continue;
      EXPECT_NEAR(values[at], right, absolute + relative * std::abs(right))
          << kernels.name << " at " << inputs[at];
    }
  }
}

TEST(PointwiseKernelsTest, DecayIsExpAndThenExactlyZero) {
  ExpectPointwise([](const auto& kernels, auto& values) { kernels.decay(1, values); },
                  [](long double v) { return v < kMaxDecay ? std::exp(-v) : 0; }, 1e-15, 0);
  ExpectPointwise([](const auto& kernels, auto& values) { kernels.decay(1e300, values); },
                  [](long double v) { return v == 0 ? 1 : 0; }, 0, 0);
}

TEST(PointwiseKernelsTest, CosineTakesAnyNumberOfTurns) {
  ExpectPointwise([](const auto& kernels, auto& values) { kernels.cosine(values); },
                  [](long double v) { return std::cos(2 * std::numbers::pi * std::fmod(v, 1)); }, 0,
                  2e-15);
}

TEST(PointwiseKernelsTest, PowersOfEitherSign) {
  for (const int degree : {1, 2, 3, 4, 7, 12}) {
    ExpectPointwise(
        [&](const auto& kernels, auto& values) { kernels.power(-0.5, -2, degree, values); },
        [&](long double v) { return std::pow(-0.5 * v - 2, degree); }, 4e-15, 0);
  }
}

}  // namespace
}  // namespace lowrank
