// The force kernels, compiled for each instruction set and chosen at run time.
#include "common/core/simd/forces.h"

#include <algorithm>
#include <cmath>
#include <vector>

// clang-format off
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "common/core/simd/forces.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// clang-format on

#include "common/core/simd/targets.h"

#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
HWY_BEFORE_NAMESPACE();
namespace lowrank::simd::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::ScalableTag<float> kTag;
constexpr hn::RebindToSigned<decltype(kTag)> kIntegers;
constexpr int64_t kLanes = HWY_LANES(float);
using Floats = hn::Vec<decltype(kTag)>;

std::array<float, 4> Repel(const float* point, const Bodies& bodies) {
  const auto x = hn::Set(kTag, point[0]), y = hn::Set(kTag, point[1]), z = hn::Set(kTag, point[2]);
  const auto one = hn::Set(kTag, 1);
  auto push_x = hn::Zero(kTag), push_y = push_x, push_z = push_x, sum = push_x;
  for (int64_t at = 0; at < bodies.count; at += kLanes) {
    const auto dx = x - hn::Load(kTag, bodies.x + at), dy = y - hn::Load(kTag, bodies.y + at),
               dz = z - hn::Load(kTag, bodies.z + at);
    const auto similarity = one / hn::MulAdd(dx, dx, hn::MulAdd(dy, dy, hn::MulAdd(dz, dz, one)));
    const auto weighted = similarity * hn::Load(kTag, bodies.mass + at),
               push = weighted * similarity;
    sum += weighted;
    push_x = hn::MulAdd(push, dx, push_x);
    push_y = hn::MulAdd(push, dy, push_y);
    push_z = hn::MulAdd(push, dz, push_z);
  }
  return {hn::GetLane(hn::SumOfLanes(kTag, push_x)), hn::GetLane(hn::SumOfLanes(kTag, push_y)),
          hn::GetLane(hn::SumOfLanes(kTag, push_z)), hn::GetLane(hn::SumOfLanes(kTag, sum))};
}

Floats Cubic(Floats x, float c0, float c1, float c2, float c3) {
  return hn::MulAdd(
      hn::MulAdd(hn::MulAdd(hn::Set(kTag, c3), x, hn::Set(kTag, c2)), x, hn::Set(kTag, c1)), x,
      hn::Set(kTag, c0));
}

// 2^(exponent log₂ x). A float's bits give the whole parts of both functions, and cubics the rest.
Floats RoughPower(Floats x, float exponent) {
  const auto bits = hn::BitCast(kIntegers, x),
             whole = hn::ShiftRight<23>(bits) - hn::Set(kIntegers, 127);
  const Floats above_one = hn::BitCast(kTag, bits - hn::ShiftLeft<23>(whole)) - hn::Set(kTag, 1);
  const Floats log =
      hn::MulAdd(above_one, Cubic(above_one, 1.4380676F, -0.6746666F, 0.3179700F, -0.0813710F),
                 hn::ConvertTo(kTag, whole));
  const Floats scaled = log * hn::Set(kTag, exponent), floor = hn::Floor(scaled);
  const Floats fraction = Cubic(scaled - floor, 1, 0.6951786F, 0.2261612F, 0.0786602F);
  return hn::BitCast(
      kTag, hn::BitCast(kIntegers, fraction) + hn::ShiftLeft<23>(hn::ConvertTo(kIntegers, floor)));
}

template <bool kPulls>
void AddForces(const UmapPoints& cloud, const float* points, const float* weights, int64_t rounds,
               float* forces) {
  const Floats one = hn::Set(kTag, 1), limit = hn::Set(kTag, kMaxPairForce);
  const auto [values, stride, columns, a, b] = cloud;
  for (int64_t round = 0; round < rounds; ++round) {
    for (int64_t lane = 0; lane < kSimdGroup; lane += kLanes) {
      const float* others = values + round * (kPulls ? kSimdGroup : 1) + lane;
      Floats square = hn::Set(kTag, 1e-16F);
      for (int64_t j = 0; j < columns; ++j) {
        const Floats apart =
            hn::LoadU(kTag, points + j * kSimdGroup + lane) - hn::LoadU(kTag, others + j * stride);
        square = hn::MulAdd(apart, apart, square);
      }
      const Floats unlike = hn::Set(kTag, a) * RoughPower(hn::Min(square, hn::Set(kTag, 1e12F)), b);
      const Floats slope = kPulls ? hn::Set(kTag, -2 * b) * unlike / ((one + unlike) * square)
                                  : hn::Set(kTag, 2 * b) /
                                        ((one + unlike) * (square + hn::Set(kTag, kPushSoftening)));
      const Floats weight = hn::LoadU(kTag, weights + (kPulls ? round * kSimdGroup : 0) + lane);
      for (int64_t j = 0; j < columns; ++j) {
        const Floats apart =
            hn::LoadU(kTag, points + j * kSimdGroup + lane) - hn::LoadU(kTag, others + j * stride);
        float* sum = forces + j * kSimdGroup + lane;
        hn::StoreU(hn::MulAdd(hn::Clamp(slope * apart, hn::Neg(limit), limit), weight,
                              hn::LoadU(kTag, sum)),
                   kTag, sum);
      }
    }
  }
}

ForceKernels Kernels(const char* name) { return {name, Repel, AddForces<true>, AddForces<false>}; }

}  // namespace
}  // namespace lowrank::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#if HWY_ONCE
namespace lowrank {
namespace {

std::array<float, 4> PortableRepel(const float* point, const Bodies& bodies) {
  std::array<float, 4> sums = {};
  for (int64_t at = 0; at < bodies.count; ++at) {
    const float dx = point[0] - bodies.x[at], dy = point[1] - bodies.y[at],
                dz = point[2] - bodies.z[at];
    const float similarity = 1 / (1 + dx * dx + dy * dy + dz * dz);
    const float push = bodies.mass[at] * similarity * similarity;
    sums = {sums[0] + push * dx, sums[1] + push * dy, sums[2] + push * dz,
            sums[3] + bodies.mass[at] * similarity};
  }
  return sums;
}

template <bool kPulls>
void AddPortableForces(const UmapPoints& cloud, const float* points, const float* weights,
                       int64_t rounds, float* forces) {
  for (int64_t pair = 0; pair < rounds * kSimdGroup; ++pair) {
    const int64_t lane = pair % kSimdGroup, other = kPulls ? pair : pair / kSimdGroup + lane;
    const auto apart = [&](int64_t j) {
      return points[j * kSimdGroup + lane] - cloud.values[j * cloud.stride + other];
    };
    float square = 1e-16F;
    for (int64_t j = 0; j < cloud.columns; ++j) square += apart(j) * apart(j);
    const float unlike = cloud.a * std::pow(std::min(square, 1e12F), cloud.b);
    const float slope =
        2 * cloud.b / (1 + unlike) * (kPulls ? -unlike / square : 1 / (square + kPushSoftening));
    for (int64_t j = 0; j < cloud.columns; ++j)
      forces[j * kSimdGroup + lane] += weights[kPulls ? pair : lane] *
                                       std::clamp(slope * apart(j), -kMaxPairForce, kMaxPairForce);
  }
}

ForceKernels PortableForceKernels() {
  return {"portable", PortableRepel, AddPortableForces<true>, AddPortableForces<false>};
}

}  // namespace

std::span<const ForceKernels> SupportedForceKernels() {
  static const std::vector<ForceKernels> kernels =
      LOWRANK_SUPPORTED_KERNELS(Kernels, PortableForceKernels());
  return kernels;
}

}  // namespace lowrank
#endif
