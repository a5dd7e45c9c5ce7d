// Products of the data with tall matrices, whose rows are short. Sketches spend their time here.
#pragma once

#include <cstdint>
#include <span>

namespace lowrank {

// A tall matrix is aligned to 64 bytes, and its rows are padded to whole cache lines. A multiple of
// this does that for either type.
inline constexpr int64_t kTallPadding = 16;

constexpr int64_t PaddedWidth(int64_t width) {
  return (width + kTallPadding - 1) / kTallPadding * kTallPadding;
}

// The smallest padded width for one type.
template <typename T>
constexpr int64_t PaddedWidthOf(int64_t width) {
  constexpr int64_t kLine = 64 / sizeof(T);
  return (width + kLine - 1) / kLine * kLine;
}

// Entry (i, j) is values[i * row_stride + j * col_stride].
template <typename T>
struct Strided {
  const T* values;
  int64_t rows;
  int64_t cols;
  int64_t row_stride;
  int64_t col_stride = 1;

  Strided Transposed() const { return {values, cols, rows, col_stride, row_stride}; }
};

// Row i is [starts[i] − starts[0], starts[i + 1] − starts[0]) of the columns and values.
template <typename T>
struct Csr {
  const int64_t* starts;
  const int64_t* columns;
  const T* values;
  int64_t rows;
};

// One instruction set's kernels for float or double. `width` is the padded width of b and c.
template <typename T>
struct TallKernels {
  const char* name;

  void (*add_dense)(Strided<T> a, const T* b, int64_t width, T* c);  // c += a b
  // As add_dense, with |a − b| and (a − b)² in place of each product.
  void (*add_absolute_differences)(Strided<T> a, const T* b, int64_t width, T* c);
  void (*add_squared_differences)(Strided<T> a, const T* b, int64_t width, T* c);
  void (*add_sparse)(Csr<T> a, const T* b, int64_t width, T* c);             // c += a b
  void (*add_sparse_transposed)(Csr<T> a, const T* b, int64_t width, T* c);  // c += aᵀ b

  // c = a − shift, row by row, where a.col_stride is 1. Unless they are null, `sum` and `squares`
  // are set to the sums of c's columns and of their squares. Padding is left alone.
  void (*subtract)(Strided<T> a, const T* shift, int64_t width, T* c, T* sum, T* squares);
  // c = W c for the Walsh-Hadamard matrix, W[i][j] = (−1)^popcount(i & j). `rows` is a power of 2.
  void (*hadamard)(int64_t rows, int64_t width, T* c);
  // c[i] = −1 if bit i is set, and otherwise 1.
  void (*signs)(const uint32_t* bits, int64_t width, T* c);
};

// Every set that this CPU can run, fastest first. The last is the portable version.
template <typename T>
std::span<const TallKernels<T>> SupportedTallKernels();

namespace simd {
// What a dense kernel sums for each pair of entries.
enum class Term { kProduct, kAbsoluteDifference, kSquaredDifference };

template <typename T>
TallKernels<T> PortableTallKernels();
}  // namespace simd

}  // namespace lowrank
