// The tuned Gram kernels, compiled for each instruction set and chosen at run time.
#include "common/core/simd/gram.h"

#include <algorithm>
#include <vector>

#include "common/core/simd/cpu.h"

#if defined(__x86_64__)
#include <cpuid.h>
#endif

// clang-format off
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "common/core/simd/gram.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// clang-format on

#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
#include "common/core/simd/gram_pack-inl.h"

HWY_BEFORE_NAMESPACE();
namespace lowrank::simd::HWY_NAMESPACE {
namespace {

struct FloatProduct {
  static constexpr int64_t kTileVectors = 3;

  template <typename V>
  static HWY_INLINE V MulAdd(V a, V b, V sum) {
    return hn::MulAdd(a, b, sum);
  }
};

// Two rows to a word, as 16-bit halves.
struct PairProduct {
  // A product needs a register before it is added, which AVX2 cannot spare beside 4 × 3 sums.
  static constexpr int64_t kTileVectors = HWY_TARGET == HWY_AVX2 ? 2 : 3;

  static HWY_INLINE Vec<int32_t> MulAdd(Vec<int32_t> a, Vec<int32_t> b, Vec<int32_t> sum) {
    const Tag<int32_t> words;
    const Tag<int16_t> halves;
    auto odd = hn::Zero(words);
    const auto even = hn::ReorderWidenMulAccumulate(words, hn::BitCast(halves, a),
                                                    hn::BitCast(halves, b), hn::Zero(words), odd);
    sum += hn::RearrangeToOddPlusEven(even, odd);
#if HWY_ARCH_X86
    asm("" : "+v"(sum.raw));  // Keeps the compiler from regrouping the sums, and spilling them.
#endif
    return sum;
  }
};

template <typename T>
bool AddFloats(Block<T> block, ColumnStats stats, double* gram, std::byte* scratch) {
  T* packed = reinterpret_cast<T*>(scratch);
  for (int64_t col = 0; col < block.cols; col += kLanes<T>) {
    if (!PackShiftedPanel(block, col, stats, packed + col * kPanelSteps)) return false;
  }
  AddUpperTiles<FloatProduct>(Panels<T>{packed, packed, nullptr, block.rows, block.cols}, gram);
  return true;
}

template <typename Product>
bool AddRounded(Block<float> block, ColumnStats stats, double* gram, std::byte* scratch) {
  constexpr int64_t kWidth = kLanes<float>;
  auto* packed = reinterpret_cast<int32_t*>(scratch);
  auto* units =
      reinterpret_cast<double*>(packed + (block.cols + kWidth - 1) / kWidth * kPanelWords<int32_t>);
  for (int64_t col = 0; col < block.cols; col += kWidth) {
    if (!PackRoundedPanel(block, col, stats, units, packed + col * kPanelSteps)) return false;
  }
  AddUpperTiles<Product>(
      Panels<int32_t>{packed, packed, nullptr, (block.rows + 1) / 2, block.cols, units}, gram);
  return true;
}

void AddColumnSums(Vec<int32_t> panel_sums, int64_t count, double* sums) {
  HWY_ALIGN int32_t lanes[kLanes<int32_t>];
  hn::Store(panel_sums, Tag<int32_t>(), lanes);
  for (int64_t j = 0; j < std::min(count, kLanes<int32_t>); ++j) sums[j] += lanes[j];
}

void AddBytePairs(Block<uint8_t> block, double* sums, double* gram, std::byte* scratch) {
  auto* packed = reinterpret_cast<int32_t*>(scratch);
  for (int64_t first = 0; first < block.rows; first += 2 * kPanelDepth) {
    const Block<uint8_t> part{block.values + first * block.cols,
                              std::min(2 * kPanelDepth, block.rows - first), block.cols};
    for (int64_t col = 0; col < part.cols; col += kLanes<int32_t>) {
      AddColumnSums(PackBytePanel<2>(part, col, packed + col * kPanelSteps), part.cols - col,
                    sums + col);
    }
    AddUpperTiles<PairProduct>(
        Panels<int32_t>{packed, packed, nullptr, (part.rows + 1) / 2, part.cols}, gram);
  }
}

#if HWY_ARCH_X86
// Four rows to a word: unsigned bytes of `a` times signed bytes of `b`. Highway 1.0 lacks VNNI, and
// assembly spares us a third and fourth compilation of every kernel just to allow its intrinsic.
struct QuadProduct {
  static constexpr int64_t kTileVectors = 3;

  static HWY_INLINE Vec<int32_t> MulAdd(Vec<int32_t> a, Vec<int32_t> b, Vec<int32_t> sum) {
#if HWY_TARGET == HWY_AVX3
    asm("vpdpbusd %2, %1, %0" : "+v"(sum.raw) : "v"(a.raw), "v"(b.raw));
#else
    asm("%{vex%} vpdpbusd %2, %1, %0" : "+x"(sum.raw) : "x"(a.raw), "x"(b.raw));
#endif
    return sum;
  }
};

// PairProduct in one instruction.
struct FusedPairProduct {
  static constexpr int64_t kTileVectors = 3;

  static HWY_INLINE Vec<int32_t> MulAdd(Vec<int32_t> a, Vec<int32_t> b, Vec<int32_t> sum) {
#if HWY_TARGET == HWY_AVX3
    asm("vpdpwssd %2, %1, %0" : "+v"(sum.raw) : "v"(a.raw), "v"(b.raw));
#else
    asm("%{vex%} vpdpwssd %2, %1, %0" : "+x"(sum.raw) : "x"(a.raw), "x"(b.raw));
#endif
    return sum;
  }
};

// VNNI wants one signed operand, so this uses Σab = Σa(b − 128) + 128 Σa.
void AddByteQuads(Block<uint8_t> block, double* sums, double* gram, std::byte* scratch) {
  constexpr int64_t kWidth = kLanes<int32_t>;
  const Tag<int32_t> words;
  const auto sign_bits = hn::BitCast(words, hn::Set(Tag<uint8_t>(), 0x80));
  const int64_t padded_cols = (block.cols + kWidth - 1) / kWidth * kWidth;
  const int64_t steps = (block.rows + 3) / 4;
  auto* left = reinterpret_cast<int32_t*>(scratch);
  int32_t* right = left + padded_cols * kPanelSteps;
  int32_t* row_bias = right + padded_cols * kPanelSteps;

  for (int64_t col = 0; col < block.cols; col += kWidth) {
    const int64_t panel = col * kPanelSteps;
    const auto panel_sums = PackBytePanel<4>(block, col, left + panel);
    for (int64_t at = panel; at < panel + steps * kWidth; at += kWidth) {
      hn::Store(hn::Xor(hn::Load(words, left + at), sign_bits), words, right + at);
    }
    hn::Store(hn::ShiftLeft<7>(panel_sums), words, row_bias + col);
    AddColumnSums(panel_sums, block.cols - col, sums + col);
  }
  AddUpperTiles<QuadProduct>(Panels<int32_t>{left, right, row_bias, steps, block.cols}, gram);
}

GramKernels VnniKernels(const char* name) {
  return {name, AddFloats<float>, AddFloats<double>, AddRounded<FusedPairProduct>, AddByteQuads};
}
#endif

GramKernels Kernels(const char* name) {
  return {name, AddFloats<float>, AddFloats<double>, AddRounded<PairProduct>, AddBytePairs};
}

}  // namespace
}  // namespace lowrank::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#if HWY_ONCE
namespace lowrank {
namespace {

#if HWY_ARCH_X86
// Clang 14 cannot ask __builtin_cpu_supports for this one.
[[maybe_unused]] bool HasAvxVnni() {
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  return __get_cpuid_count(7, 1, &eax, &ebx, &ecx, &edx) != 0 && (eax & (1U << 4)) != 0;
}
#endif

std::vector<GramKernels> DetectKernels() {
  std::vector<GramKernels> found;
#if HWY_TARGETS & HWY_AVX3
  if (simd::CanRunAvx3()) {
    if (__builtin_cpu_supports("avx512vnni")) {
      found.push_back(simd::N_AVX3::VnniKernels("avx512-vnni"));
    }
    found.push_back(simd::N_AVX3::Kernels("avx512"));
  }
#endif
#if HWY_TARGETS & HWY_AVX2
  if (simd::CanRunAvx2()) {
    if (HasAvxVnni()) found.push_back(simd::N_AVX2::VnniKernels("avx2-vnni"));
    found.push_back(simd::N_AVX2::Kernels("avx2"));
  }
#endif
#if HWY_TARGETS & HWY_NEON
  found.push_back(simd::N_NEON::Kernels("neon"));
#endif
  found.push_back(simd::PortableGramKernels());
  return found;
}

}  // namespace

size_t GramScratchBytes(int64_t cols) {
  // The portable version's float64 copy of a block is the largest.
  return (cols + 15) / 16 * 16 * kRoundedBlockRows * sizeof(double);
}

std::span<const GramKernels> SupportedGramKernels() {
  static const std::vector<GramKernels> kernels = DetectKernels();
  return kernels;
}

}  // namespace lowrank
#endif
