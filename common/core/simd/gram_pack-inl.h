// The packing half of the Gram kernels: one sweep converts, checks, shifts and lays out a block.
// Highway includes this once for each instruction set.
#if defined(LOWRANK_GRAM_PACK_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef LOWRANK_GRAM_PACK_INL_H_
#undef LOWRANK_GRAM_PACK_INL_H_
#else
#define LOWRANK_GRAM_PACK_INL_H_
#endif

#include <algorithm>
#include <cmath>
#include <cstdint>

#include <hwy/highway.h>

#include "common/core/simd/gram_tiles-inl.h"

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

// Equal products, as in a column that is mostly zero, would all round a float32 sum the same way,
// and so would the squares of values on a coarse grid. Rotating two rows in their plane leaves the
// sum of their outer products as it is, so each pair is rotated by an angle of its own.
template <typename T>
class PairRotations {
 public:
  explicit PairRotations(uint32_t salt) {
    constexpr uint32_t kGoldenRatio = 2654435769;
    for (uint32_t pair = 0; pair < kPairs; ++pair) {
      // The tangent of half the angle, spread evenly from −1 to 1.
      const auto spread = static_cast<int32_t>((salt * kPairs + pair + 1) * kGoldenRatio);
      const T tangent = static_cast<T>(spread) * T(0x1p-31), scale = 1 / (1 + tangent * tangent);
      cosines_[pair] = (1 - tangent * tangent) * scale;
      sines_[pair] = 2 * tangent * scale;
    }
  }

  // `a` is at the even `row` of the block, and `b` follows it.
  HWY_INLINE void Apply(int64_t row, Vec<T>& a, Vec<T>& b) const {
    const auto cosine = hn::Set(Tag<T>(), cosines_[row / 2]);
    const auto sine = hn::Set(Tag<T>(), sines_[row / 2]);
    const auto rotated = hn::MulAdd(cosine, a, sine * b);
    b = hn::NegMulAdd(sine, a, cosine * b);
    a = rotated;
  }

 private:
  static constexpr uint32_t kPairs = kFloatBlockRows / 2;
  T cosines_[kPairs], sines_[kPairs];
};

// Float64 has digits to spare.
template <>
class PairRotations<double> {
 public:
  explicit PairRotations(uint32_t /*salt*/) {}
  void Apply(int64_t /*row*/, Vec<double>& /*a*/, Vec<double>& /*b*/) const {}
};

// Packs the panel that starts at `col`, less its columns' means. False if it is out of range.
template <typename T>
bool PackShiftedPanel(const Block<T> block, int64_t col, const PairRotations<T>& rotations,
                      ColumnStats stats, T* HWY_RESTRICT panel) {
  const Tag<T> tag;
  constexpr int64_t kWidth = kLanes<T>;
  // Averaging offsets from the first row makes a constant column's shift exact.
  const auto first = LoadColumns(tag, block, 0, col);
  auto offsets = hn::Zero(tag);
  auto max_offset = hn::Zero(tag);
  // Rows go four at a time, so that few sums wait for the one before.
  const int64_t safe_rows = col + kWidth <= block.cols ? block.rows : block.rows - kWidth;
  const T* from = block.values + col;
  int64_t i = 0;
  for (; i + 4 <= safe_rows; i += 4) {
    Vec<T> offset[4];
#pragma GCC unroll 4
    for (int r = 0; r < 4; ++r, from += block.cols) {
      const auto values = hn::LoadU(tag, from);
      __builtin_prefetch(from + 2 * kWidth, 0, 2);
      hn::Store(values, tag, panel + (i + r) * kWidth);
      offset[r] = values - first;
    }
    offsets += (offset[0] + offset[1]) + (offset[2] + offset[3]);
    max_offset = hn::Max(max_offset, hn::Max(hn::Max(hn::Abs(offset[0]), hn::Abs(offset[1])),
                                             hn::Max(hn::Abs(offset[2]), hn::Abs(offset[3]))));
  }
  for (; i < block.rows; ++i) {
    const auto values = LoadColumns(tag, block, i, col);
    hn::Store(values, tag, panel + i * kWidth);
    offsets += values - first;
    max_offset = hn::Max(max_offset, hn::Abs(values - first));
  }
  const auto shift = first + offsets / hn::Set(tag, static_cast<T>(block.rows));

  auto sum = hn::Zero(tag);
  auto squares = hn::Zero(tag);
  const auto shifted_row = [&](int64_t row)
                               HWY_ATTR { return hn::Load(tag, panel + row * kWidth) - shift; };
  for (i = 0; i + 4 <= block.rows; i += 4) {
    auto a = shifted_row(i), b = shifted_row(i + 1), c = shifted_row(i + 2), d = shifted_row(i + 3);
    sum += (a + b) + (c + d);
    squares += hn::MulAdd(a, a, hn::MulAdd(b, b, hn::MulAdd(c, c, d * d)));
    rotations.Apply(i, a, b);
    rotations.Apply(i + 2, c, d);
    hn::Store(a, tag, panel + i * kWidth);
    hn::Store(b, tag, panel + (i + 1) * kWidth);
    hn::Store(c, tag, panel + (i + 2) * kWidth);
    hn::Store(d, tag, panel + (i + 3) * kWidth);
  }
  for (; i < block.rows; ++i) {
    const auto shifted = shifted_row(i);
    hn::Store(shifted, tag, panel + i * kWidth);
    sum += shifted;
    squares = hn::MulAdd(shifted, shifted, squares);
  }

  HWY_ALIGN T lanes[4][kLanes<T>];
  hn::Store(shift, tag, lanes[0]);
  hn::Store(sum, tag, lanes[1]);
  hn::Store(squares, tag, lanes[2]);
  hn::Store(max_offset, tag, lanes[3]);
  for (int64_t j = 0; j < std::min(kLanes<T>, block.cols - col); ++j) {
    const bool is_nan = !(lanes[2][j] >= 0);
    const T largest = lanes[3][j];
    if (is_nan || largest > kMaxOffset<T> || (largest > 0 && largest < kMinOffset<T>)) {
      return false;
    }
    stats.shift[col + j] = lanes[0][j];
    stats.sum[col + j] = lanes[1][j];
    stats.squares[col + j] = lanes[2][j];
  }
  return true;
}

}  // namespace lowrank::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
