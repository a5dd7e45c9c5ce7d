#include "tests/support/matrices.h"

#include <algorithm>
#include <cmath>
#include <random>

#include "common/core/data/sparse.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/io/formats/array/array_header.h"

namespace lowrank {

Matrix Rows(std::initializer_list<std::initializer_list<double>> rows) { return Matrix(rows); }

Matrix Gaussian(int64_t rows, int64_t cols, uint64_t seed) {
  std::mt19937_64 random(seed);
  std::normal_distribution<double> normal;
  Matrix matrix(rows, cols);
  std::generate_n(matrix.data(), matrix.size(), [&] { return normal(random); });
  return matrix;
}

Matrix OrthonormalRows(int64_t rows, int64_t cols, uint64_t seed) {
  Matrix basis = Gaussian(rows, cols, seed);
  for (int64_t i = 0; i < rows; ++i) {
    // Gram-Schmidt is exact to rounding when it is done twice.
    for (int64_t j = 0; j < 2 * i; ++j) {
      basis.row(i) -= basis.row(i).dot(basis.row(j % i)) * basis.row(j % i);
    }
    basis.row(i).normalize();
  }
  return basis;
}

Batch ToBatch(const Matrix& rows, DType dtype) {
  Batch batch(dtype, rows.rows(), rows.cols());
  VisitDType(dtype, [&]<typename T>(T) {
    if constexpr (std::is_arithmetic_v<T>) {
      std::transform(rows.data(), rows.data() + rows.size(), batch.values<T>(),
                     [](double value) { return static_cast<T>(value); });
    }
  });
  return batch;
}

Batch ToSparseBatch(const Matrix& rows, DType dtype) {
  SparseBuilder builder;
  for (const auto row : rows.rowwise()) {
    for (int64_t j = 0; j < row.size(); ++j) {
      if (row[j] != 0) builder.Add(j, row[j]);
    }
    builder.EndRow();
  }
  Batch batch;
  builder.CopyTo(batch, dtype, rows.cols(), 0);
  return batch;
}

Matrix Thinned(Matrix rows, double share, uint64_t seed) {
  std::mt19937_64 random(seed);
  for (double& value : rows.reshaped())
    value = std::bernoulli_distribution(share)(random) ? 0 : value;
  return rows;
}

Matrix ToMatrix(const BatchView& rows) {
  Matrix matrix(rows.rows, rows.cols);
  WriteDense(rows, matrix.data());
  return matrix;
}

std::string ToNpy(const Matrix& rows, DType dtype) {
  return MakeNpyHeader(dtype, {rows.rows(), rows.cols()}) +
         std::string(ToBatch(rows, dtype).view().bytes());
}

Matrix TwoPassScatter(const Matrix& rows) {
  using Wide = Eigen::Matrix<long double, Eigen::Dynamic, Eigen::Dynamic>;
  Wide centred = rows.cast<long double>();
  for (auto column : centred.colwise()) column.array() -= column.mean();
  return centred.transpose().lazyProduct(centred).cast<double>();
}

double Distance(const Matrix& a, const Matrix& b) {
  if (a.rows() != b.rows() || a.cols() != b.cols() || (a - b).hasNaN()) return INFINITY;
  return a.size() == 0 ? 0 : (a - b).cwiseAbs().maxCoeff();
}

v1::Model ScalingModel(const std::string& name, int64_t width, double factor) {
  v1::Model model;
  model.mutable_info()->set_name(name);
  model.mutable_info()->set_n_features(width);
  model.mutable_info()->set_n_components(width);
  v1::AffineStage& stage = *model.add_stages()->mutable_affine();
  *stage.mutable_mean() = EncodeVector(Vector::Zero(width));
  *stage.mutable_scale() = EncodeVector(Vector::Ones(width));
  *stage.mutable_components() = EncodeMatrix(Matrix::Identity(width, width));
  *stage.mutable_gain() = EncodeVector(Vector::Constant(width, factor));
  return model;
}

}  // namespace lowrank
