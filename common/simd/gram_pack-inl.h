// The packing half of the Gram kernels: one sweep converts, checks, shifts and lays out a block.
// Highway includes this once for each instruction set.
#if defined(LOWRANK_GRAM_PACK_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef LOWRANK_GRAM_PACK_INL_H_
#undef LOWRANK_GRAM_PACK_INL_H_
#else
#define LOWRANK_GRAM_PACK_INL_H_
#endif

#include <algorithm>
#include <cstdint>

#include <hwy/highway.h>

#include "common/simd/gram_tiles-inl.h"

HWY_BEFORE_NAMESPACE();
namespace lowrank::simd::HWY_NAMESPACE {

// Loads a vector from (row, col) without reading past the block. Lanes beyond the last column hold
// whatever follows; the sums that they feed are never folded into the result.
template <typename D, typename T>
HWY_INLINE hn::Vec<D> LoadColumns(D tag, const Block<T>& block, int64_t row, int64_t col) {
  constexpr auto kCount = static_cast<int64_t>(hn::MaxLanes(D()));
  const int64_t at = row * block.cols + col;
  const int64_t available = block.rows * block.cols - at;
  if (HWY_LIKELY(available >= kCount)) return hn::LoadU(tag, block.values + at);
  HWY_ALIGN T padded[kCount] = {};
  if (available > 0) std::copy_n(block.values + at, available, padded);
  return hn::Load(tag, padded);
}

// Values on a coarse grid, such as float32 near 10,000, have squares that all round the same way,
// and that bias would never average out. So they are moved off the grid, by this share of their
// spread.
template <typename T>
T Dither(uint32_t salt) {
  constexpr uint32_t kGoldenRatio = 2654435769;
  return sizeof(T) == 4 ? (1 + static_cast<T>((salt + 1) * kGoldenRatio) * T(0x1p-32)) / 512 : 0;
}

// Packs the panel that starts at `col`, less its columns' means. False if it is out of range.
template <typename T>
bool PackShiftedPanel(const Block<T> block, int64_t col, ColumnStats stats, T* HWY_RESTRICT panel) {
  const Tag<T> tag;
  // Averaging offsets from the first row makes a constant column's shift exact.
  const auto first = LoadColumns(tag, block, 0, col);
  auto offsets = hn::Zero(tag);
  auto spread = hn::Zero(tag);
  for (int64_t i = 0; i < block.rows; ++i) {
    const auto values = LoadColumns(tag, block, i, col);
    __builtin_prefetch(block.values + i * block.cols + col + 2 * kLanes<T>, 0, 2);
    hn::Store(values, tag, panel + i * kLanes<T>);
    offsets += values - first;
    spread = hn::Max(spread, hn::Abs(values - first));
  }
  const auto shift = first + offsets / hn::Set(tag, static_cast<T>(block.rows));
  const auto nudge = spread * hn::Set(tag, Dither<T>(block.salt));

  auto sum = hn::Zero(tag);
  auto squares = hn::Zero(tag);
  for (int64_t i = 0; i < block.rows; ++i) {
    const auto shifted = hn::Load(tag, panel + i * kLanes<T>) - shift - nudge;
    hn::Store(shifted, tag, panel + i * kLanes<T>);
    sum += shifted;
    squares = hn::MulAdd(shifted, shifted, squares);
  }

  HWY_ALIGN T lanes[5][kLanes<T>];
  hn::Store(shift, tag, lanes[0]);
  hn::Store(sum, tag, lanes[1]);
  hn::Store(squares, tag, lanes[2]);
  hn::Store(spread, tag, lanes[3]);
  hn::Store(nudge, tag, lanes[4]);
  for (int64_t j = 0; j < std::min(kLanes<T>, block.cols - col); ++j) {
    const bool is_nan = !(lanes[2][j] >= 0);
    const T largest = lanes[3][j];
    if (is_nan || largest > kLargestSpread<T> || (largest > 0 && largest < kSmallestSpread<T>)) {
      return false;
    }
    stats.shift[col + j] = double{lanes[0][j]} + lanes[4][j];
    stats.sum[col + j] = lanes[1][j];
    stats.squares[col + j] = lanes[2][j];
  }
  return true;
}

// Packs the panel that starts at `col`, kRowsPerWord rows to a 32-bit word with the first row
// lowest, and returns its column sums. Rows past the block's end are zero.
template <int kRowsPerWord>
Vec<int32_t> PackBytePanel(const Block<uint8_t> block, int64_t col, int32_t* HWY_RESTRICT panel) {
  const Tag<int32_t> words;
  const hn::Rebind<uint8_t, Tag<int32_t>> bytes;
  auto sums = hn::Zero(words);
  for (int64_t first = 0; first < block.rows; first += kRowsPerWord, panel += kLanes<int32_t>) {
    auto word = hn::Zero(words);
#pragma GCC unroll 4
    for (int i = kRowsPerWord - 1; i >= 0; --i) {
      const auto values = hn::PromoteTo(words, LoadColumns(bytes, block, first + i, col));
      word = hn::Or(hn::ShiftLeft<32 / kRowsPerWord>(word), values);
      sums += values;
    }
    hn::Store(word, words, panel);
  }
  return sums;
}

}  // namespace lowrank::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
