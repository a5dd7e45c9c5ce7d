// Lists the kernel sets that a file compiled and this CPU can run. Include it after Highway.
#pragma once

#include <vector>

#include <hwy/targets.h>

#include "common/core/simd/cpu.h"

// NOLINTBEGIN(bugprone-macro-parentheses): `make` is a name inside each target's namespace.
#if HWY_TARGETS & HWY_AVX3
#define LOWRANK_ADD_AVX3(make) \
  if (simd::CanRunAvx3()) found.push_back(simd::N_AVX3::make("avx512"))
#else
#define LOWRANK_ADD_AVX3(make)
#endif

#if HWY_TARGETS & HWY_AVX2
#define LOWRANK_ADD_AVX2(make) \
  if (simd::CanRunAvx2()) found.push_back(simd::N_AVX2::make("avx2"))
#else
#define LOWRANK_ADD_AVX2(make)
#endif

#if HWY_TARGETS & HWY_NEON
#define LOWRANK_ADD_NEON(make) found.push_back(simd::N_NEON::make("neon"))
#else
#define LOWRANK_ADD_NEON(make)
#endif
// NOLINTEND(bugprone-macro-parentheses)

// A vector of make(name) for each such instruction set, fastest first, and then `portable`.
#define LOWRANK_SUPPORTED_KERNELS(make, portable) \
  [] {                                            \
    std::vector<decltype(portable)> found;        \
    LOWRANK_ADD_AVX3(make);                       \
    LOWRANK_ADD_AVX2(make);                       \
    LOWRANK_ADD_NEON(make);                       \
    found.push_back(portable);                    \
    return found;                                 \
  }()
