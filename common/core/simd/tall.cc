// The tuned tall kernels, compiled for each instruction set and chosen at run time.
#include "common/core/simd/tall.h"

#include <algorithm>
#include <cstring>
#include <type_traits>
#include <vector>

// clang-format off
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "common/core/simd/tall.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>
// clang-format on

#include "common/core/simd/targets.h"

#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_NEON
HWY_BEFORE_NAMESPACE();
namespace lowrank::simd::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

template <typename T>
constexpr int64_t kLanes = HWY_LANES(T);

// Calls Run<T, vectors>(column) across a padded row, with groups of at most kMax vectors.
template <typename T, int kMax, typename Run>
HWY_INLINE void ForVectorGroups(int64_t column, int64_t width, const Run& run) {
  for (; column + kMax * kLanes<T> <= width; column += kMax * kLanes<T>)
    run.template Group<kMax>(column);
  if constexpr (kMax > 1) ForVectorGroups<T, kMax - 1>(column, width, run);
}

template <Term kTerm, typename V>
HWY_INLINE V AddTerm(V a, V b, V sum) {
  if constexpr (kTerm == Term::kProduct) return hn::MulAdd(a, b, sum);
  if constexpr (kTerm == Term::kAbsoluteDifference) return sum + hn::Abs(a - b);
  return hn::MulAdd(a - b, a - b, sum);
}

template <typename T, Term kTerm>
struct DenseProduct {
  // c += a b for kRows rows of a, in registers.
  template <int kRows, int kVectors>
  HWY_NOINLINE void Tile(const T* left, const T* right, int64_t steps, T* out) const {
    const hn::ScalableTag<T> tag;
    const int64_t row_stride = a.row_stride, col_stride = a.col_stride, stride = width;
    hn::Vec<decltype(tag)> sums[kRows][kVectors];
#pragma GCC unroll 24
    for (int at = 0; at < kRows * kVectors; ++at)
      sums[at / kVectors][at % kVectors] = hn::Zero(tag);
    for (int64_t step = 0; step < steps; ++step, left += col_stride, right += stride) {
      hn::Vec<decltype(tag)> row[kVectors];
#pragma GCC unroll 4
      for (int v = 0; v < kVectors; ++v) row[v] = hn::Load(tag, right + v * kLanes<T>);
#pragma GCC unroll 6
      for (int i = 0; i < kRows; ++i) {
        const auto factor = hn::Set(tag, left[i * row_stride]);
#pragma GCC unroll 4
        for (int v = 0; v < kVectors; ++v) sums[i][v] = AddTerm<kTerm>(factor, row[v], sums[i][v]);
      }
    }
#pragma GCC unroll 24
    for (int at = 0; at < kRows * kVectors; ++at) {
      T* to = out + at / kVectors * stride + at % kVectors * kLanes<T>;
      hn::Store(hn::Load(tag, to) + sums[at / kVectors][at % kVectors], tag, to);
    }
  }

  template <int kVectors>
  void Group(int64_t column) const {
    constexpr int64_t kSteps = 96;  // Rows of b that stay in L1.
    for (int64_t first = 0; first < a.cols; first += kSteps) {
      const int64_t steps = std::min(kSteps, a.cols - first);
      const T* left = a.values + first * a.col_stride;
      const T* right = b + first * width + column;
      int64_t i = 0;
      for (; i + 6 <= a.rows; i += 6)
        Tile<6, kVectors>(left + i * a.row_stride, right, steps, c + i * width + column);
      for (; i + 4 <= a.rows; i += 4)
        Tile<4, kVectors>(left + i * a.row_stride, right, steps, c + i * width + column);
      for (; i < a.rows; ++i)
        Tile<1, kVectors>(left + i * a.row_stride, right, steps, c + i * width + column);
    }
  }

  Strided<T> a;
  const T* b;
  int64_t width;
  T* c;
};

// The dense row that goes with a sparse one stays in registers, and the others are fetched ahead.
template <typename T, bool kTransposed>
struct SparseProduct {
  template <int kVectors>
  HWY_NOINLINE void Group(int64_t column) const {
    constexpr int64_t kAhead = 6;
    const hn::ScalableTag<T> tag;
    const Csr<T> rows = a;
    const int64_t stride = width, size = rows.starts[rows.rows] - rows.starts[0];
    const T* from = b + column;
    T* to = c + column;
    for (int64_t i = 0, at = 0; i < rows.rows; ++i) {
      if (rows.starts[i] == rows.starts[i + 1]) continue;
      hn::Vec<decltype(tag)> held[kVectors];
#pragma GCC unroll 16
      for (int v = 0; v < kVectors; ++v)
        held[v] = hn::Load(tag, (kTransposed ? from : to) + i * stride + v * kLanes<T>);
      for (const int64_t end = rows.starts[i + 1] - rows.starts[0]; at < end; ++at) {
        const T* coming =
            (kTransposed ? to : from) + rows.columns[std::min(at + kAhead, size - 1)] * stride;
        const int64_t other = rows.columns[at] * stride;
        const auto factor = hn::Set(tag, rows.values[at]);
#pragma GCC unroll 16
        for (int v = 0; v < kVectors; ++v) {
          if (v * kLanes<T> * sizeof(T) % 64 == 0) __builtin_prefetch(coming + v * kLanes<T>);
          if constexpr (kTransposed) {
            T* sum = to + other + v * kLanes<T>;
            hn::Store(hn::MulAdd(factor, held[v], hn::Load(tag, sum)), tag, sum);
          } else {
            held[v] = hn::MulAdd(factor, hn::Load(tag, from + other + v * kLanes<T>), held[v]);
          }
        }
      }
      if constexpr (!kTransposed) {
#pragma GCC unroll 16
        for (int v = 0; v < kVectors; ++v) hn::Store(held[v], tag, to + i * stride + v * kLanes<T>);
      }
    }
  }

  Csr<T> a;
  const T* b;
  int64_t width;
  T* c;
};

template <typename T, Term kTerm>
void AddDense(Strided<T> a, const T* b, int64_t width, T* c) {
  ForVectorGroups<T, HWY_TARGET == HWY_AVX2 ? 2 : 4>(0, width,
                                                     DenseProduct<T, kTerm>{a, b, width, c});
}

template <typename T, bool kTransposed>
void AddSparse(Csr<T> a, const T* b, int64_t width, T* c) {
  ForVectorGroups<T, HWY_TARGET == HWY_AVX2 ? 14 : 16>(
      0, width, SparseProduct<T, kTransposed>{a, b, width, c});
}

template <typename T>
void Subtract(Strided<T> a, const T* shift, int64_t width, T* c, T* sum, T* squares) {
  const hn::ScalableTag<T> tag;
  const int64_t whole = a.cols / kLanes<T> * kLanes<T>;
  if (whole < a.cols) {
    PortableTallKernels<T>().subtract({a.values + whole, a.rows, a.cols - whole, a.row_stride},
                                      shift + whole, width, c + whole, sum ? sum + whole : nullptr,
                                      sum ? squares + whole : nullptr);
  }
  if (sum != nullptr) {
    std::fill_n(sum, whole, 0);
    std::fill_n(squares, whole, 0);
  }
  for (int64_t i = 0; i < a.rows; ++i, c += width) {
    const T* row = a.values + i * a.row_stride;
    const T* coming = a.values + std::min(i + 3, a.rows - 1) * a.row_stride;
    for (int64_t j = 0; j < whole; j += kLanes<T>) {
      __builtin_prefetch(coming + j);
      const auto shifted = hn::LoadU(tag, row + j) - hn::LoadU(tag, shift + j);
      hn::Store(shifted, tag, c + j);
      if (sum == nullptr) continue;
      hn::StoreU(hn::LoadU(tag, sum + j) + shifted, tag, sum + j);
      hn::StoreU(hn::MulAdd(shifted, shifted, hn::LoadU(tag, squares + j)), tag, squares + j);
    }
  }
}

template <typename T>
void Hadamard(int64_t rows, int64_t width, T* c) {
  const hn::ScalableTag<T> tag;
  for (int64_t half = width; half < rows * width; half *= 2) {
    for (T* pair = c; pair < c + rows * width; pair += 2 * half) {
      for (T* top = pair; top < pair + half; top += kLanes<T>) {
        const auto upper = hn::Load(tag, top), lower = hn::Load(tag, top + half);
        hn::Store(upper + lower, tag, top);
        hn::Store(upper - lower, tag, top + half);
      }
    }
  }
}

template <typename T>
void Signs(const uint32_t* bits, int64_t width, T* c) {
  const hn::ScalableTag<T> tag;
  for (int64_t i = 0; i < width; i += kLanes<T>) {
    uint8_t mask[8] = {};
    const uint32_t word = bits[i / 32] >> (i % 32);
    std::memcpy(mask, &word, sizeof word);
    hn::Store(hn::IfThenElse(hn::LoadMaskBits(tag, mask), hn::Set(tag, -1), hn::Set(tag, 1)), tag,
              c + i);
  }
}

template <typename T>
TallKernels<T> Kernels(const char* name) {
  return {name,
          AddDense<T, Term::kProduct>,
          AddDense<T, Term::kAbsoluteDifference>,
          AddDense<T, Term::kSquaredDifference>,
          AddSparse<T, false>,
          AddSparse<T, true>,
          Subtract<T>,
          Hadamard<T>,
          Signs<T>};
}

}  // namespace
}  // namespace lowrank::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#if HWY_ONCE
namespace lowrank {

template <typename T>
std::span<const TallKernels<T>> SupportedTallKernels() {
  static const std::vector<TallKernels<T>> kernels =
      LOWRANK_SUPPORTED_KERNELS(Kernels<T>, simd::PortableTallKernels<T>());
  return kernels;
}
template std::span<const TallKernels<float>> SupportedTallKernels();
template std::span<const TallKernels<double>> SupportedTallKernels();

}  // namespace lowrank
#endif
