// Shared by the tuned Gram kernels and their portable twin.
#pragma once

#include <cstdint>

#include "common/core/simd/gram.h"

namespace lowrank::simd {

// A packed panel holds one vector of columns for kPanelDepth steps. One spare step keeps
// neighbouring panels out of the same cache sets.
inline constexpr int64_t kPanelDepth = 256;
inline constexpr int64_t kPanelSteps = kPanelDepth + 1;

// The range of a column's spread within which a block's sums of products neither
// overflow nor lose digits to underflow. Float64 has no wider type to fall back on, so no floor.
template <typename T>
inline constexpr T kMaxSpread = sizeof(T) == 4 ? T(1e17) : T(1e141);
template <typename T>
inline constexpr T kSmallestSpread = sizeof(T) == 4 ? T(1e-14) : T(0);

GramKernels PortableGramKernels();

}  // namespace lowrank::simd
