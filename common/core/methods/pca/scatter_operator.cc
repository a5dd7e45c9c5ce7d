#include "common/core/data/tensor.h"
#include "common/core/linalg/eigenpairs.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/pca/sketch.h"

namespace lowrank {

v1::Pass BlockPass(const ConstMatrixRef& block, const std::vector<int64_t>& columns,
                   const Vector& scale, const Arithmetic& arithmetic,
                   const ExecutionContext& context) {
  v1::Pass pass;
  v1::CrossFold& fold = *pass.mutable_cross();
  fold.set_probe_width(block.rows());
  fold.set_float32_products(arithmetic.float32);
  if (arithmetic.quantization) *fold.mutable_quantization() = *arithmetic.quantization;
  fold.set_expected_columns(block.cols());
  *fold.mutable_columns() = EncodeColumns(columns);
  MatrixMap tall = ResetTensor(block.cols(), block.rows(), *fold.mutable_block());
  Transpose(block, tall, context);
  for (int64_t j = 0; j < tall.rows(); ++j) {
    if (scale[j] != 1) tall.row(j) *= 1 / scale[j];
  }
  return pass;
}

ScatterOperator::ScatterOperator(const CrossMoments& first, bool center, bool standardize)
    : count_(first.count()),
      columns_(first.values().columns),
      scaling_(first.values().weight, first.values().mean, first.values().squares, center,
               standardize),
      mean_(first.values().mean),
      squares_(first.values().squares),
      center_(center),
      standardize_(standardize) {}

Vector ScatterOperator::CenteredDiagonal() const {
  return squares_.cwiseProduct(scaling_.varies).cwiseQuotient(scaling_.scale.cwiseAbs2()) / unit();
}

Vector ScatterOperator::NoiseAlong(const Matrix& directions) const {
  const Vector magnitude = ProductWithTranspose(diagonal().cwiseSqrt(), directions.cwiseAbs());
  return kFloat64Noise * magnitude.array().square() + kEigenvalueResolution;
}

Matrix ScatterOperator::Crossed(const CrossMoments& moments, double divisor,
                                const ExecutionContext& context) const {
  const CrossMoments::Values& values = moments.values();
  const double mean_weight = center_ ? 0 : scaling_.weight;
  const Vector weights = scaling_.scale.cwiseInverse() / divisor;
  Matrix crossed = Transposed(values.cross, context);
  context.ParallelFor(crossed.rows(), RowsWorthAThread(crossed), [&](int64_t begin, int64_t end) {
    for (int64_t i = begin; i < end; ++i) {
      const auto about_mean = crossed.row(i).cwiseProduct(scaling_.varies);
      crossed.row(i) =
          (about_mean + mean_weight * values.probe_mean[i] * values.mean).cwiseProduct(weights);
    }
  });
  return crossed;
}

absl::StatusOr<Matrix> ScatterOperator::Apply(const ConstMatrixRef& block,
                                              const Arithmetic& arithmetic,
                                              Cluster& cluster) const {
  ASSIGN_OR_RETURN(const CrossMoments moments,
                   cluster.Run<CrossMoments>(
                       BlockPass(block, columns_, scaling_.scale, arithmetic, cluster.context())));
  if (moments.values().columns != columns_) {
    return Internal("the workers' summary does not fit the block");
  }
  return Crossed(moments, unit(), cluster.context());
}

}  // namespace lowrank
