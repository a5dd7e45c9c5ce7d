// The multiplying half of the Gram kernels: register tiles over packed panels. Highway includes
// this once for each instruction set.
#if defined(LOWRANK_GRAM_TILES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef LOWRANK_GRAM_TILES_INL_H_
#undef LOWRANK_GRAM_TILES_INL_H_
#else
#define LOWRANK_GRAM_TILES_INL_H_
#endif

#include <algorithm>
#include <cstdint>

#include <hwy/highway.h>

#include "common/simd/gram_internal.h"

HWY_BEFORE_NAMESPACE();
namespace lowrank::simd::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

// A word is what one lane holds at one step: a float, or the 8-bit values of two or four rows.
template <typename Word>
using Tag = hn::ScalableTag<Word>;
template <typename Word>
using Vec = hn::Vec<Tag<Word>>;
template <typename Word>
inline constexpr int64_t kLanes = HWY_LANES(Word);
template <typename Word>
inline constexpr int64_t kPanelWords = kPanelSteps* kLanes<Word>;

// 8 × 3 accumulators fill AVX-512's 32 registers, and 4 × 3 fill AVX2's 16.
template <typename Word>
inline constexpr int64_t kTileRows = std::min<int64_t>(HWY_TARGET == HWY_AVX3 ? 8 : 4,
                                                       kLanes<Word>);
inline constexpr int64_t kTileVectors = 3;

// The right-hand panels of one sweep, which stay in L2: about 400 KiB.
template <typename Word>
inline constexpr int64_t kSweepCols = 400 * 1024 / (kPanelDepth * sizeof(Word)) /
                                      (kTileVectors * kLanes<Word>)*(kTileVectors* kLanes<Word>);

// A packed block. Column j at step s is at [j / lanes * kPanelWords + s * lanes + j % lanes].
template <typename Word>
struct Panels {
  const Word* left;
  const Word* right;
  const Word* row_bias;  // If not null, row_bias[i] is added to every sum in row i.
  int64_t steps;
  int64_t cols;
};

// out[0, count) += sums, widening to float64.
template <typename Word>
HWY_INLINE void Fold(const Word* HWY_RESTRICT sums, int64_t count, double* HWY_RESTRICT out) {
  const Tag<double> wide;
  const hn::Rebind<Word, Tag<double>> narrow;
  int64_t j = 0;
  for (; j + kLanes<double> <= count; j += kLanes<double>) {
    if constexpr (std::is_same_v<Word, double>) {
      hn::StoreU(hn::LoadU(wide, out + j) + hn::Load(wide, sums + j), wide, out + j);
    } else {
      const auto widened = hn::PromoteTo(wide, hn::Load(narrow, sums + j));
      hn::StoreU(hn::LoadU(wide, out + j) + widened, wide, out + j);
    }
  }
  for (; j < count; ++j) out[j] += sums[j];
}

// Adds the tile whose top left corner is (row, col) to `gram`. Product::MulAdd(a, b, sum) is one
// step of one accumulator.
template <typename Product, int64_t kVectors, typename Word>
HWY_NOINLINE void AddTile(const Panels<Word>& panels, int64_t row, int64_t col, double* gram) {
  constexpr int64_t kRows = kTileRows<Word>;
  constexpr int64_t kWidth = kLanes<Word>;
  constexpr int64_t kPrefetchSteps = 8;
  const Tag<Word> tag;
  const Word* left = panels.left + row / kWidth * kPanelWords<Word> + row % kWidth;
  const Word* right = panels.right + col / kWidth * kPanelWords<Word>;
  const int64_t rows = std::min(kRows, panels.cols - row);
  const int64_t cols = std::min(kVectors * kWidth, panels.cols - col);
  double* out = gram + row * panels.cols + col;

  Vec<Word> sums[kRows][kVectors];
#pragma GCC unroll 8
  for (int64_t i = 0; i < kRows; ++i) {
    const auto start = hn::Set(tag, panels.row_bias ? panels.row_bias[row + i] : Word{0});
#pragma GCC unroll 3
    for (int64_t v = 0; v < kVectors; ++v) sums[i][v] = start;
  }
  for (int64_t first = 0, chunk = 0; first < panels.steps; first += kPanelDepth / kRows, ++chunk) {
    // Fetch the output a row at a time, so that it arrives under the arithmetic.
    if (chunk < rows) {
      for (int64_t j = 0; j < cols + 7; j += 8) {
        __builtin_prefetch(out + chunk * panels.cols + j, 1, 2);
      }
    }
    const int64_t last = std::min(panels.steps, first + kPanelDepth / kRows);
#pragma GCC unroll 2
    for (int64_t step = first; step < last; ++step, left += kWidth, right += kWidth) {
      __builtin_prefetch(left + kPrefetchSteps * kWidth);
      Vec<Word> b[kVectors];
#pragma GCC unroll 3
      for (int64_t v = 0; v < kVectors; ++v) {
        b[v] = hn::Load(tag, right + v * kPanelWords<Word>);
        if (kWidth * sizeof(Word) == 64) {
          __builtin_prefetch(right + v * kPanelWords<Word> + kPrefetchSteps * kWidth);
        }
      }
#pragma GCC unroll 8
      for (int64_t i = 0; i < kRows; ++i) {
        const auto a = hn::Set(tag, left[i]);
#pragma GCC unroll 3
        for (int64_t v = 0; v < kVectors; ++v) sums[i][v] = Product::MulAdd(a, b[v], sums[i][v]);
      }
    }
  }

  HWY_ALIGN Word tile[kRows][kVectors * kWidth];
#pragma GCC unroll 8
  for (int64_t i = 0; i < kRows; ++i) {
#pragma GCC unroll 3
    for (int64_t v = 0; v < kVectors; ++v) hn::Store(sums[i][v], tag, &tile[i][v * kWidth]);
  }
  for (int64_t i = 0; i < rows; ++i) Fold(tile[i], cols, out + i * panels.cols);
}

// Adds every tile that touches the upper triangle.
template <typename Product, typename Word>
void AddUpperTiles(const Panels<Word>& panels, double* gram) {
  constexpr int64_t kWidth = kLanes<Word>;
  for (int64_t begin = 0; begin < panels.cols; begin += kSweepCols<Word>) {
    const int64_t end = std::min(panels.cols, begin + kSweepCols<Word>);
    for (int64_t row = 0; row < end; row += kTileRows<Word>) {
      for (int64_t col = std::max(begin, row / kWidth * kWidth); col < end;) {
        const int64_t vectors_left = (end - col + kWidth - 1) / kWidth;
        // A tile one vector wide is bound by its loads, so four vectors go as two and two.
        const int64_t vectors = vectors_left == 4 ? 2 : std::min(vectors_left, kTileVectors);
        if (vectors == 3) {
          AddTile<Product, 3>(panels, row, col, gram);
        } else if (vectors == 2) {
          AddTile<Product, 2>(panels, row, col, gram);
        } else {
          AddTile<Product, 1>(panels, row, col, gram);
        }
        col += vectors * kWidth;
      }
    }
  }
}

}  // namespace lowrank::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
