#include "common/core/data/tensor.h"
#include "common/core/linalg/eigenpairs.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/pca/sketch.h"

namespace lowrank {

ScatterOperator::ScatterOperator(const CrossMoments& first, bool center, bool standardize)
    : count_(first.count()),
      columns_(first.values().columns),
      scaling_(first.values().weight, first.values().mean, first.values().squares, center,
               standardize),
      center_(center) {}

Vector ScatterOperator::NoiseAlong(const Matrix& directions) const {
  const Vector magnitude = ProductWithTranspose(diagonal().cwiseSqrt(), directions.cwiseAbs());
  return kFloat64Noise * magnitude.array().square() + kEigenvalueResolution;
}

Matrix ScatterOperator::Crossed(const CrossMoments& moments, double divisor) const {
  const CrossMoments::Values& values = moments.values();
  const double mean_weight = center_ ? 0 : scaling_.weight;
  const Vector weights = scaling_.scale.cwiseInverse() / divisor;
  Matrix crossed = Transposed(values.cross);
  for (int64_t i = 0; i < crossed.rows(); ++i) {
    const auto about_mean = crossed.row(i).cwiseProduct(scaling_.varies);
    crossed.row(i) =
        (about_mean + mean_weight * values.probe_mean[i] * values.mean).cwiseProduct(weights);
  }
  return crossed;
}

absl::StatusOr<Matrix> ScatterOperator::Apply(const ConstMatrixRef& block, bool float32_products,
                                              Cluster& cluster) const {
  v1::Pass pass;
  v1::CrossFold& fold = *pass.mutable_cross();
  fold.set_probe_width(block.rows());
  fold.set_float32_products(float32_products);
  fold.set_expected_columns(block.cols());
  *fold.mutable_columns() = EncodeColumns(columns_);
  Matrix tall = Transposed(block);
  for (int64_t j = 0; j < tall.rows(); ++j) tall.row(j) *= 1 / scaling_.scale[j];
  *fold.mutable_block() = EncodeMatrix(std::exchange(tall, {}));

  ASSIGN_OR_RETURN(const CrossMoments moments, cluster.Run<CrossMoments>(std::move(pass)));
  if (moments.values().columns != columns_) {
    return Internal("the workers' summary does not fit the block");
  }
  return Crossed(moments, unit());
}

}  // namespace lowrank
