#include "common/linalg/products.h"

#include <cblas.h>

#include <algorithm>

namespace lowrank {
namespace {

blasint Size(Eigen::Index size) { return static_cast<blasint>(size); }

void Gemm(const ConstMatrixRef& a, const ConstMatrixRef& b, CBLAS_TRANSPOSE b_form,
          MatrixRef& out) {
  if (out.size() == 0) return;
  cblas_dgemm(CblasRowMajor, CblasNoTrans, b_form, Size(out.rows()), Size(out.cols()),
              Size(a.cols()), 1.0, a.data(), Size(a.outerStride()), b.data(), Size(b.outerStride()),
              0.0, out.data(), Size(out.outerStride()));
}

}  // namespace

void Multiply(const ConstMatrixRef& a, const ConstMatrixRef& b, MatrixRef out) {
  Gemm(a, b, CblasNoTrans, out);
}

void MultiplyByTranspose(const ConstMatrixRef& a, const ConstMatrixRef& b, MatrixRef out) {
  Gemm(a, b, CblasTrans, out);
}

void AddOuterProducts(double weight, const ConstMatrixRef& rows, Matrix& upper) {
  if (rows.size() == 0) return;
  cblas_dsyrk(CblasRowMajor, CblasUpper, CblasTrans, Size(upper.cols()), Size(rows.rows()), weight,
              rows.data(), Size(rows.outerStride()), 1.0, upper.data(), Size(upper.cols()));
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
