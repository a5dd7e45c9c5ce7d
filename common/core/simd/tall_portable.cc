// The portable version of the tall kernels: each one's definition, as plain loops.
#include <algorithm>
#include <cmath>

#include "common/core/simd/tall.h"

namespace lowrank::simd {
namespace {

template <typename T>
void AddMultiple(T factor, const T* from, int64_t width, T* to) {
  for (int64_t j = 0; j < width; ++j) to[j] += factor * from[j];
}

template <Term kTerm, typename T>
T TermOf(T a, T b) {
  if (kTerm == Term::kProduct) return a * b;
  return kTerm == Term::kAbsoluteDifference ? std::abs(a - b) : (a - b) * (a - b);
}

template <typename T, Term kTerm>
void AddDense(Strided<T> a, const T* b, int64_t width, T* c) {
  for (int64_t i = 0; i < a.rows; ++i, c += width) {
    for (int64_t step = 0; step < a.cols; ++step) {
      const T left = a.values[i * a.row_stride + step * a.col_stride];
      for (int64_t j = 0; j < width; ++j) c[j] += TermOf<kTerm>(left, b[step * width + j]);
    }
  }
}

template <typename T, bool kTransposed>
void AddSparse(Csr<T> a, const T* b, int64_t width, T* c) {
  for (int64_t i = 0, at = 0; i < a.rows; ++i) {
    for (; at < a.starts[i + 1] - a.starts[0]; ++at) {
      const int64_t j = a.columns[at];
      AddMultiple(a.values[at], b + (kTransposed ? i : j) * width, width,
                  c + (kTransposed ? j : i) * width);
    }
  }
}

template <typename T>
void Subtract(Strided<T> a, const T* shift, int64_t width, T* c, T* sum, T* squares) {
  if (sum != nullptr) {
    std::fill_n(sum, a.cols, 0);
    std::fill_n(squares, a.cols, 0);
  }
  for (int64_t i = 0; i < a.rows; ++i, c += width) {
    for (int64_t j = 0; j < a.cols; ++j) c[j] = a.values[i * a.row_stride + j] - shift[j];
    for (int64_t j = 0; sum != nullptr && j < a.cols; ++j) {
      sum[j] += c[j];
      squares[j] += c[j] * c[j];
    }
  }
}

template <typename T>
void Hadamard(int64_t rows, int64_t width, T* c) {
  if (rows == 1) return;
  const int64_t half = rows / 2 * width;
  Hadamard(rows / 2, width, c);
  Hadamard(rows / 2, width, c + half);
  for (int64_t at = 0; at < half; ++at) {
    const T difference = c[at] - c[at + half];
    c[at] += c[at + half];
    c[at + half] = difference;
  }
}

template <typename T>
void Signs(const uint32_t* bits, int64_t width, T* c) {
  for (int64_t i = 0; i < width; ++i) c[i] = (bits[i / 32] >> (i % 32) & 1) != 0 ? -1 : 1;
}

}  // namespace

template <typename T>
TallKernels<T> PortableTallKernels() {
  return {"portable",
          AddDense<T, Term::kProduct>,
          AddDense<T, Term::kAbsoluteDifference>,
          AddDense<T, Term::kSquaredDifference>,
          AddSparse<T, false>,
          AddSparse<T, true>,
          Subtract<T>,
          Hadamard<T>,
          Signs<T>};
}
template TallKernels<float> PortableTallKernels();
template TallKernels<double> PortableTallKernels();

}  // namespace lowrank::simd
