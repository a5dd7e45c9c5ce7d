// Which of Highway's targets this CPU can run.
//
// Highway can tell too, but only from its library, which spends 5 ms on a timer whenever it loads.
#pragma once

namespace lowrank::simd {

#if defined(__x86_64__)
// Every CPU with these has the older extensions that Highway's targets also assume.
inline bool CanRunAvx2() {
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
         __builtin_cpu_supports("bmi2") && __builtin_cpu_supports("aes");
}

inline bool CanRunAvx3() {
  return CanRunAvx2() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
         __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw");
}
#endif

}  // namespace lowrank::simd
