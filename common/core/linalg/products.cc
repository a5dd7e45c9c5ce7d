#include "common/core/linalg/products.h"

#include <cblas.h>

#include <algorithm>
#include <vector>

#include "common/core/simd/blas_call.h"
#include "common/core/simd/solver.h"

namespace lowrank {
namespace {

blasint Size(Eigen::Index size) { return static_cast<blasint>(size); }

Strided<double> StridedOf(const ConstMatrixRef& matrix) {
  return {matrix.data(), matrix.rows(), matrix.cols(), matrix.outerStride()};
}

// out += weight · a b
void Gemm(double weight, const ConstMatrixRef& a, Strided<double> b, MatrixRef& out) {
  if (out.size() == 0 || a.cols() == 0) return;
  SupportedSolverKernels().front().add_product(weight, StridedOf(a), b, out.data(),
                                               out.outerStride());
}

int RangeCount(Eigen::Index columns, int threads) {
  constexpr Eigen::Index kMinColumns = 768;  // Roughly the least that is worth a thread.
  constexpr int kMaxRanges = 16;             // Memory bandwidth limits these products before then.
  return static_cast<int>(
      std::clamp<Eigen::Index>(columns / kMinColumns, 1, std::min(threads, kMaxRanges)));
}

// Calls work(range, first, count) for each range at once.
template <typename Work>
void ForColumnRanges(Eigen::Index columns, const ExecutionContext& context, Work work) {
  const int ranges = RangeCount(columns, context.threads());
  context.RunOnThreads(ranges, [&](int range) {
    const Eigen::Index first = columns * range / ranges;
    work(range, first, columns * (range + 1) / ranges - first);
  });
}

// Sums part(first, count) over ranges of columns. A partial result's shorter side is `side`, and
// the ranges are so few that the results together take no more memory than an operand.
template <typename Part>
Matrix SumOverColumnRanges(Eigen::Index columns, Eigen::Index side, const ExecutionContext& context,
                           Part part) {
  const ExecutionContext limited = context.LimitedTo(columns / (side + 1));
  std::vector<Matrix> parts(RangeCount(columns, limited.threads()));
  ForColumnRanges(columns, limited, [&](int range, Eigen::Index first, Eigen::Index count) {
    parts[range] = part(first, count);
  });
  for (size_t range = 1; range < parts.size(); ++range) parts[0] += parts[range];
  return std::move(parts[0]);
}

}  // namespace

void Multiply(const ConstMatrixRef& a, const ConstMatrixRef& b, MatrixRef out) {
  out.setZero();
  Gemm(1, a, StridedOf(b), out);
}

void MultiplyByTranspose(const ConstMatrixRef& a, const ConstMatrixRef& b, MatrixRef out) {
  out.setZero();
  Gemm(1, a, StridedOf(b).Transposed(), out);
}

void SubtractProduct(const ConstMatrixRef& a, const ConstMatrixRef& b, MatrixRef out,
                     const ExecutionContext& context) {
  if (b.size() == 0) return;
  ForColumnRanges(b.cols(), context, [&](int, Eigen::Index first, Eigen::Index count) {
    MatrixRef part = out.middleCols(first, count);
    Gemm(-1, a, StridedOf(b.middleCols(first, count)), part);
  });
}

Matrix Product(const ConstMatrixRef& a, const ConstMatrixRef& b, const ExecutionContext& context) {
  Matrix out = LargeMatrix(a.rows(), b.cols());
  ForColumnRanges(b.cols(), context, [&](int, Eigen::Index first, Eigen::Index count) {
    Multiply(a, b.middleCols(first, count), out.middleCols(first, count));
  });
  return out;
}

Matrix ProductWithTranspose(const ConstMatrixRef& a, const ConstMatrixRef& b,
                            const ExecutionContext& context) {
  // The transposed operand is the one that is copied.
  if (2 * a.rows() < b.rows() && b.rows() < b.cols())
    return ProductWithTranspose(b, a, context).transpose();
  return SumOverColumnRanges(
      a.cols(), std::min(a.rows(), b.rows()), context, [&](Eigen::Index first, Eigen::Index count) {
        Matrix part(a.rows(), b.rows());
        MultiplyByTranspose(a.middleCols(first, count), b.middleCols(first, count), part);
        return part;
      });
}

Matrix RowGram(const ConstMatrixRef& rows, const ExecutionContext& context) {
  return SumOverColumnRanges(
      rows.cols(), rows.rows(), context, [&](Eigen::Index first, Eigen::Index count) {
        Matrix part(rows.rows(), rows.rows());
        CallBlas(cblas_dsyrk, CblasRowMajor, CblasUpper, CblasNoTrans, Size(rows.rows()),
                 Size(count), 1.0, rows.data() + first, Size(rows.outerStride()), 0.0, part.data(),
                 Size(part.cols()));
        MirrorUpper(part);
        return part;
      });
}

void MultiplyByUpper(const Matrix& upper, MatrixRef rows) {
  if (rows.size() == 0) return;
  CallBlas(cblas_dtrmm, CblasRowMajor, CblasRight, CblasUpper, CblasNoTrans, CblasNonUnit,
           Size(rows.rows()), Size(rows.cols()), 1.0, upper.data(), Size(upper.cols()), rows.data(),
           Size(rows.outerStride()));
}

void AddOuterProducts(double weight, const ConstMatrixRef& rows, Matrix& upper) {
  if (rows.size() == 0) return;
  CallBlas(cblas_dsyrk, CblasRowMajor, CblasUpper, CblasTrans, Size(upper.cols()),
           Size(rows.rows()), weight, rows.data(), Size(rows.outerStride()), 1.0, upper.data(),
           Size(upper.cols()));
}

void Copy(const ConstMatrixRef& matrix, MatrixRef out, const ExecutionContext& context) {
  context.ParallelFor(matrix.rows(), RowsWorthAThread(matrix), [&](int64_t begin, int64_t end) {
    out.middleRows(begin, end - begin) = matrix.middleRows(begin, end - begin);
  });
}

void Transpose(const ConstMatrixRef& matrix, MatrixRef out, const ExecutionContext& context) {
  constexpr Eigen::Index kSide = 32;              // Of the squares, which stay in cache.
  constexpr Eigen::Index kRangeValues = 1 << 18;  // Enough to be worth a thread.
  const auto squares_along = [](Eigen::Index length) { return (length + kSide - 1) / kSide; };
  // The squares go along the shorter side first, so that both matrices are swept only once.
  const bool is_wide = matrix.rows() < matrix.cols();
  const Eigen::Index across = squares_along(std::min(matrix.rows(), matrix.cols()));
  context.ParallelFor(squares_along(matrix.rows()) * squares_along(matrix.cols()),
                      kRangeValues / kSide / kSide, [&](int64_t begin, int64_t end) {
                        for (int64_t at = begin; at < end; ++at) {
                          const Eigen::Index i = kSide * (is_wide ? at % across : at / across),
                                             j = kSide * (is_wide ? at / across : at % across);
                          const Eigen::Index height = std::min(kSide, matrix.rows() - i),
                                             width = std::min(kSide, matrix.cols() - j);
                          out.block(j, i, width, height) =
                              matrix.block(i, j, height, width).transpose();
                        }
                      });
}

Matrix Transposed(const ConstMatrixRef& matrix, const ExecutionContext& context) {
  Matrix out = LargeMatrix(matrix.cols(), matrix.rows());
  if (out.size() > 0) Transpose(matrix, out, context);
  return out;
}

Vector CenterGram(Matrix& gram) {
  Vector means = gram.rowwise().mean();
  for (auto row : gram.rowwise()) {
    row -= means;
    row.array() -= row.mean();
  }
  return means;
}

void MirrorUpper(Matrix& square) {
  constexpr Eigen::Index kStrip = 32;  // Rows whose cache lines stay open for writing.
  for (Eigen::Index strip = 0; strip < square.rows(); strip += kStrip) {
    const Eigen::Index end = std::min(square.rows(), strip + kStrip);
    for (Eigen::Index j = 0; j < end; ++j) {
      for (Eigen::Index i = std::max(strip, j + 1); i < end; ++i) square(i, j) = square(j, i);
    }
  }
}

}  // namespace lowrank
