// The tuned Gram kernels, compiled for each instruction set and chosen at run time.
#include "common/core/simd/gram.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/core/simd/gram_internal.h"
#include "common/core/simd/tall.h"

// clang-format off
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "common/core/simd/gram.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// clang-format on

#include "common/core/simd/targets.h"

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

template <typename T>
bool AddFloats(Block<T> block, ColumnStats stats, double* gram, std::byte* scratch) {
  T* packed = reinterpret_cast<T*>(scratch);
  const PairRotations<T> rotations(block.salt);
  for (int64_t col = 0; col < block.cols; col += kLanes<T>) {
    if (!PackShiftedPanel(block, col, rotations, stats, packed + col * kPanelSteps)) return false;
  }
  AddUpperTiles<FloatProduct>(Panels<T>{packed, packed, nullptr, block.rows, block.cols}, gram);
  return true;
}

// A row times its own cyclic shifts by up to half a vector gives every product once, in one sweep
// and half the instructions of a tile.
bool AddNarrow(const Block<float> block, ColumnStats stats, double* gram) {
  constexpr int64_t kWidth = kLanes<float>, kTurns = kWidth / 2 + 1;
  const Tag<float> tag;
  const int64_t safe_rows = block.rows - (block.cols == kWidth ? 0 : kWidth);
  const auto row_at = [&](int64_t i) HWY_ATTR {
    return HWY_LIKELY(i < safe_rows) ? hn::LoadU(tag, block.values + i * block.cols)
                                     : LoadColumns(tag, block, i, 0);
  };
  // The shift is the mean of every seventh row, found so that a constant column's is exact.
  const auto first = row_at(0);
  auto offsets = hn::Zero(tag);
  float sampled = 0;
  for (int64_t i = 0; i < block.rows; i += 7, ++sampled) offsets += row_at(i) - first;
  const auto shift = first + offsets / hn::Set(tag, sampled);

  decltype(hn::SetTableIndices(tag, static_cast<const int32_t*>(nullptr))) turns[kTurns];
  for (int64_t turn = 0; turn < kTurns; ++turn) {
    int32_t lanes[kWidth];
    for (int64_t j = 0; j < kWidth; ++j) lanes[j] = static_cast<int32_t>((j + turn) % kWidth);
    turns[turn] = hn::SetTableIndices(tag, lanes);
  }
  double totals[kTurns + 1][kWidth] = {};  // The products for each turn, and then the sums.
  auto any_bits = hn::Zero(tag);
  const PairRotations<float> rotations(block.salt);
  for (int64_t begin = 0; begin < block.rows; begin += kFloatBlockRows) {
    Vec<float> sums[kTurns + 1];
#pragma GCC unroll 10
    for (auto& sum : sums) sum = hn::Zero(tag);
    const auto add_products = [&](Vec<float> row) HWY_ATTR {
      sums[0] = hn::MulAdd(row, row, sums[0]);
#pragma GCC unroll 8
      for (int64_t turn = 1; turn < kTurns; ++turn)
        sums[turn] = hn::MulAdd(row, hn::TableLookupLanes(row, turns[turn]), sums[turn]);
    };
    for (int64_t i = 0, rows = std::min(block.rows - begin, kFloatBlockRows); i < rows; i += 2) {
      auto a = row_at(begin + i) - shift;
      auto b = HWY_LIKELY(i + 1 < rows) ? row_at(begin + i + 1) - shift : hn::Zero(tag);
      any_bits = hn::Or(any_bits, hn::Or(a, b));
      sums[kTurns] += a + b;
      rotations.Apply(i, a, b);
      add_products(a);
      add_products(b);
    }
#pragma GCC unroll 10
    for (int64_t turn = 0; turn <= kTurns; ++turn) Fold(sums[turn], totals[turn]);
  }

  HWY_ALIGN float lanes[2][kWidth];
  hn::Store(shift, tag, lanes[0]);
  hn::Store(any_bits, tag, lanes[1]);
  for (int64_t j = 0; j < block.cols; ++j) {
    const double length = std::sqrt(totals[0][j]);
    const bool underflows = lanes[1][j] != 0 && length < kMinOffset<float> * std::sqrt(block.rows);
    if (!(length <= kMaxOffset<float>) || underflows) return false;
    stats.shift[j] = lanes[0][j];
    stats.sum[j] = totals[kTurns][j];
    stats.squares[j] = totals[0][j];
  }
  for (int64_t i = 0; i < block.cols; ++i) {
    for (int64_t j = i; j < block.cols; ++j)
      gram[i * block.cols + j] += j - i < kTurns ? totals[j - i][i] : totals[kWidth + i - j][j];
  }
  return true;
}

GramKernels Kernels(const char* name) {
  return {name, AddFloats<float>, AddFloats<double>, kLanes<float>, AddNarrow};
}

}  // namespace
}  // namespace lowrank::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#if HWY_ONCE
namespace lowrank {

size_t GramScratchBytes(int64_t cols) {
  // Two sets of integer panels and their sums are the largest.
  return PaddedWidth(cols) * (2 * simd::kPanelSteps + 1) * sizeof(int32_t);
}

std::span<const GramKernels> SupportedGramKernels() {
  static const std::vector<GramKernels> kernels =
      LOWRANK_SUPPORTED_KERNELS(Kernels, simd::PortableGramKernels());
  return kernels;
}

}  // namespace lowrank
#endif
