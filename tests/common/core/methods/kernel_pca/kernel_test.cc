#include "common/core/methods/kernel_pca/kernel.h"

#include <vector>

#include "common/core/data/tensor.h"
#include "common/core/engine/chain.h"
#include "common/core/linalg/matrix_tensor.h"
#include "lowrank/v1/model.pb.h"
#include "tests/support/kernels.h"
#include "tests/support/matrices.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

// Gives the kernel a random frame, and returns the rows as they are in it.
Matrix Reframe(v1::Kernel& kernel, Matrix rows, Dice& dice) {
  v1::Frame& scaling = *kernel.mutable_frame();
  std::vector<int64_t> columns;
  for (int64_t j = 0; j < rows.cols(); ++j) {
    if (j == 0 || !scaling.sparse() || dice.Between(0, 1) == 0) columns.push_back(j);
  }
  const int64_t size = std::ssize(columns);
  const Vector shift = Thinned(Gaussian(1, size, dice.Seed()), 0.5, dice.Seed());
  const Vector scale = Gaussian(1, size, dice.Seed()).array().abs() + 1;
  const Vector offset = (scaling.sparse() ? 0.5 : 0) * Gaussian(1, size, dice.Seed());
  *scaling.mutable_shift() = EncodeVector(shift);
  *scaling.mutable_scale() = EncodeVector(scale);
  if (scaling.sparse()) {
    *scaling.mutable_columns() = EncodeColumns(columns);
    *scaling.mutable_offset() = EncodeVector(offset);
  }
  for (int64_t at = 0; at < size; ++at)
    rows.col(columns[at]) = (rows.col(columns[at]).array() - shift[at]) / scale[at] - offset[at];
  return rows;
}

Batch InEitherLayout(const Matrix& rows, Dice& dice) {
  return dice.Between(0, 1) == 0 ? ToBatch(rows) : ToSparseBatch(rows);
}

TEST(KernelTest, BlocksMatchTheDefinitionInEveryFrameAndLayout) {
  ForSeeds(120, [](Dice& dice) {
    const int64_t d = dice.Between(1, 30);
    const Matrix rows = Thinned(Gaussian(dice.Between(1, 150), d, dice.Seed()), 0.6, dice.Seed());
    v1::Kernel kernel = KernelOf(AnyKernelKind(dice), d, dice.Between(0, 1) == 0, 0.1);
    const Matrix scaled = dice.Between(0, 2) == 0 ? rows : Reframe(kernel, rows, dice);
    const Matrix expected = PlainKernel(kernel, scaled, scaled);
    EXPECT_LE(Distance(Must(KernelMatrix(kernel, InEitherLayout(rows, dice).view(), {})), expected),
              1e-13 * expected.maxCoeff());
  });
}

// No one shift suits both groups, and dot products alone would lose every digit of a distance.
TEST(KernelTest, NearRowsFarFromTheOriginKeepTheirDistances) {
  Matrix rows = Gaussian(40, 5, 0);
  rows.topRows(20).array() += 1e9;
  for (const v1::KernelKind kind : {v1::KERNEL_KIND_RBF, v1::KERNEL_KIND_LAPLACIAN}) {
    for (const bool sparse : {false, true}) {
      const v1::Kernel kernel = KernelOf(kind, 5, sparse, 0.2);
      EXPECT_LE(Distance(Must(KernelMatrix(kernel, ToBatch(rows).view(), {})),
                         PlainKernel(kernel, rows, rows)),
                1e-14);
      EXPECT_EQ(Must(KernelMatrix(KernelOf(kind, 5, sparse, 1e300), ToBatch(rows).view(), {})),
                Matrix::Identity(40, 40));
    }
  }
}

// The mean, over seeds, of the embedded rows' dot products.
Matrix EstimateKernel(const v1::Kernel& kernel, const BatchView& rows, int seeds) {
  Chain::StageProtos stages;
  v1::EmbeddingStage& embedding = *stages.Add()->mutable_embedding();
  *embedding.mutable_kernel() = kernel;
  embedding.set_features(256);
  embedding.set_output_width(100);
  Matrix sum = Matrix::Zero(rows.rows, rows.rows);
  for (int seed = 0; seed < seeds; ++seed) {
    embedding.set_seed(seed);
    Batch storage;
    const Matrix embedded =
        ToMatrix(Must(Must(Chain::FromProto(rows.cols, stages, {})).Apply(rows, storage)));
    sum += embedded.lazyProduct(embedded.transpose());
  }
  return sum / seeds;
}

double LargestErrorOfCosines(const Matrix& estimate, const Matrix& exact) {
  const Vector inverse_lengths = exact.diagonal().cwiseSqrt().cwiseInverse();
  return (inverse_lengths.asDiagonal() * (estimate - exact) * inverse_lengths.asDiagonal())
      .cwiseAbs()
      .maxCoeff();
}

// One seed is off by about 0.2, so 200 are by 0.015.
TEST(EmbeddingTest, DotProductsAreUnbiasedEstimatesOfTheKernel) {
  Dice dice(0);
  for (int kind = v1::KERNEL_KIND_RBF; kind <= v1::KernelKind_MAX; ++kind) {
    for (const bool sparse : {false, true}) {
      const Matrix rows = Thinned(Gaussian(8, 6, dice.Seed()), 0.3, dice.Seed());
      v1::Kernel kernel = KernelOf(static_cast<v1::KernelKind>(kind), 6, sparse, 0.25);
      const Matrix scaled = Reframe(kernel, rows, dice);
      EXPECT_LT(
          LargestErrorOfCosines(EstimateKernel(kernel, InEitherLayout(rows, dice).view(), 200),
                                PlainKernel(kernel, scaled, scaled)),
          0.06)
          << kernel.kind() << (sparse ? " sparse" : " dense");
    }
  }
}

TEST(EmbeddingTest, WideSparseRowsAreHashed) {
  const Matrix rows = Thinned(Gaussian(6, 8, 1), 0.3, 2);
  Batch wide = ToSparseBatch(rows);
  for (int64_t at = 0; at < wide.view().size(); ++at) wide.columns()[at] <<= 40;
  BatchView view = wide.view();
  view.cols = int64_t{1} << 50;
  for (const v1::KernelKind kind : {v1::KERNEL_KIND_RBF, v1::KERNEL_KIND_POLY}) {
    const v1::Kernel kernel = KernelOf(kind, view.cols, true, 0.1);
    EXPECT_LT(
        LargestErrorOfCosines(EstimateKernel(kernel, view, 25), PlainKernel(kernel, rows, rows)),
        0.15);
  }
}

}  // namespace
}  // namespace lowrank
