// Shared by the tuned Gram kernels and their portable version.
#pragma once

#include <cstdint>

#include "common/core/simd/gram.h"

namespace lowrank::simd {

// A packed panel holds one vector of columns for kPanelDepth steps. One spare step keeps
// neighbouring panels out of the same cache sets.
inline constexpr int64_t kPanelDepth = 256;
inline constexpr int64_t kPanelSteps = kPanelDepth + 1;

// The range of a column's largest offset within which a block's sums of products neither overflow
// nor underflow. Float64 has no wider type to fall back on, and so no lower limit.
template <typename T>
inline constexpr T kMaxOffset = sizeof(T) == 4 ? T(1e17) : T(1e141);
template <typename T>
inline constexpr T kMinOffset = sizeof(T) == 4 ? T(1e-14) : T(0);

GramKernels PortableGramKernels();

}  // namespace lowrank::simd
