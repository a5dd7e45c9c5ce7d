// The matrix types. Everything is float64 and row-major, like the batches and tensors.
#pragma once

#include <limits>

#include <Eigen/Core>

#include "common/base/huge_pages.h"

namespace lowrank {

inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Vector = Eigen::RowVectorXd;

using MatrixMap = Eigen::Map<Matrix>;
using ConstMatrixMap = Eigen::Map<const Matrix>;
using MatrixRef = Eigen::Ref<Matrix>;
using ConstMatrixRef = Eigen::Ref<const Matrix>;

inline Vector ReciprocalsOrZero(const Vector& values) {
  return values.unaryExpr([](double value) { return value == 0 ? 0 : 1 / value; });
}

// Uninitialised, and on huge pages if it is large enough.
inline Matrix LargeMatrix(Eigen::Index rows, Eigen::Index cols) {
  Matrix matrix(rows, cols);
  PreferHugePages(matrix.data(), matrix.size() * sizeof(double));
  return matrix;
}

inline Matrix LargeZeros(Eigen::Index rows, Eigen::Index cols) {
  Matrix zeros = LargeMatrix(rows, cols);
  zeros.setZero();
  return zeros;
}

inline Matrix LargeCopy(const ConstMatrixRef& matrix) {
  Matrix copy = LargeMatrix(matrix.rows(), matrix.cols());
  copy = matrix;
  return copy;
}

}  // namespace lowrank
