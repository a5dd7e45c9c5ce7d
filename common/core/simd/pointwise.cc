// The tuned pointwise kernels, compiled for each instruction set and chosen at run time.
#include "common/core/simd/pointwise.h"

#include <numbers>
#include <vector>

// clang-format off
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "common/core/simd/pointwise.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
#include <hwy/contrib/math/math-inl.h>
// clang-format on

#include "common/core/simd/targets.h"

#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
HWY_BEFORE_NAMESPACE();
namespace lowrank::simd::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::ScalableTag<double> kTag;
constexpr size_t kLanes = HWY_LANES(double);

void Decay(double rate, std::span<double> values) {
  const auto limit = hn::Set(kTag, kMaxDecay);
  for (size_t at = 0; at < values.size(); at += kLanes) {
    const auto exponent = hn::Min(hn::Load(kTag, &values[at]) * hn::Set(kTag, rate), limit);
    hn::Store(hn::IfThenElseZero(exponent < limit, hn::Exp(kTag, hn::Neg(exponent))), kTag,
              &values[at]);
  }
}

// Highway's cosine is good only up to 39,000, so whole periods are subtracted first.
void Cosine(std::span<double> values) {
  for (size_t at = 0; at < values.size(); at += kLanes) {
    const auto turns = hn::Load(kTag, &values[at]);
    const auto angle = (turns - hn::Round(turns)) * hn::Set(kTag, 2 * std::numbers::pi);
    hn::Store(hn::Cos(kTag, angle), kTag, &values[at]);
  }
}

void Power(double slope, double intercept, int degree, std::span<double> values) {
  for (size_t at = 0; at < values.size(); at += kLanes) {
    auto square =
        hn::MulAdd(hn::Load(kTag, &values[at]), hn::Set(kTag, slope), hn::Set(kTag, intercept));
    auto power = square;
    for (int left = degree - 1; left > 0; left /= 2, square *= square) {
      if (left % 2 != 0) power *= square;
    }
    hn::Store(power, kTag, &values[at]);
  }
}

PointwiseKernels Kernels(const char* name) { return {name, Decay, Cosine, Power}; }

}  // namespace
}  // namespace lowrank::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#if HWY_ONCE
namespace lowrank {

std::span<const PointwiseKernels> SupportedPointwiseKernels() {
  static const std::vector<PointwiseKernels> kernels =
      LOWRANK_SUPPORTED_KERNELS(Kernels, simd::PortablePointwiseKernels());
  return kernels;
}

}  // namespace lowrank
#endif
