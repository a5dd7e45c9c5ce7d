// The sums that t-SNE and UMAP spend their time on.
#pragma once

#include <array>
#include <cstdint>
#include <span>

namespace lowrank {

// Point masses. Each array is aligned to 64 bytes, and `count` is a multiple of 16.
struct Bodies {
  const float* x;
  const float* y;
  const float* z;
  const float* mass;
  int64_t count;
};

inline constexpr int64_t kSimdGroup = 16;  // Points that move together, one to a SIMD lane.

// UMAP's points, whose similarity at a distance d is 1 / (1 + a d^(2b)). Coordinate j of point i is
// values[j * stride + i].
struct UmapPoints {
  const float* values;
  int64_t stride;
  int64_t columns;
  float a;
  float b;
};

// No pair gives a larger force along any coordinate.
inline constexpr float kMaxPairForce = 4;
// Keeps the push between near points finite. It is added to d².
inline constexpr float kPushSoftening = 1e-3F;

struct ForceKernels {
  const char* name;
  // Σ mass w² (point − body), and then Σ mass w, where w = 1 / (1 + ‖point − body‖²).
  std::array<float, 4> (*repel)(const float* point, const Bodies& bodies);
  // These move a group: `points` and `forces` are columns × kSimdGroup. They add the weighted
  // gradients of log(similarity) and of log(1 − similarity), with powers that are good to 0.1%. In
  // round r, point i is pulled by the cloud's r kSimdGroup + i, with the weight of that number, or
  // pushed by its r + i, with weight i.
  void (*pull)(const UmapPoints& cloud, const float* points, const float* weights, int64_t rounds,
               float* forces);
  void (*push)(const UmapPoints& cloud, const float* points, const float* weights, int64_t rounds,
               float* forces);
};

// Every set that this CPU can run, fastest first. The last is the portable version.
std::span<const ForceKernels> SupportedForceKernels();

}  // namespace lowrank
