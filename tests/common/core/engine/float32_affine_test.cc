#include "common/core/engine/float32_affine.h"

#include <cmath>

#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

std::optional<Float32Affine> InFloat32(const v1::Stage& stage) {
  return Float32Affine::Of(Must(ViewAffine(stage.affine())), SimdKernels());
}

TEST(Float32AffineTest, ALargeMeanCostsNoAccuracy) {
  ForSeeds(30, [](Dice& dice) {
    const int64_t d = dice.Between(1, 200), k = dice.Between(1, d), n = dice.Between(1, 150);
    const Vector mean = Gaussian(1, d, dice.Seed()).array() + 1e4;
    const Vector scale = Gaussian(1, d, dice.Seed()).array().exp();
    const Matrix components = OrthonormalRows(k, d, dice.Seed());
    const Batch rows = ToBatch(Gaussian(n, d, dice.Seed()).rowwise() + mean, DType::kFloat32);
    Batch scores = ToBatch(Matrix::Zero(n, k), DType::kFloat32);

    const auto affine = InFloat32(EncodeAffine(mean, scale, components, Vector::Constant(k, 2)));
    ASSERT_TRUE(affine && affine->Apply(rows.view(), scores.values<float>()));
    const Matrix standard =
        (ToMatrix(rows.view()).rowwise() - mean) * scale.cwiseInverse().asDiagonal();
    const Matrix exact = standard.lazyProduct(components.transpose());
    EXPECT_LE(Distance(ToMatrix(scores.view()) / 2, exact),
              1e-6 * standard.rowwise().norm().maxCoeff());
  });
}

TEST(Float32AffineTest, LeavesWhatFloat32CannotHoldToTheStage) {
  const Matrix axis = Rows({{0.8, 0.6}});
  EXPECT_FALSE(InFloat32(EncodeLinear(axis, Vector::Constant(1, 1e-30))));
  const auto affine = InFloat32(EncodeLinear(axis, Vector::Ones(1)));
  for (const double value : {3e38, static_cast<double>(NAN), static_cast<double>(INFINITY)}) {
    float score = 0;
    const Batch row = ToBatch(Rows({{value, value}}), DType::kFloat32);
    EXPECT_TRUE(affine && !affine->Apply(row.view(), &score)) << value;
  }
}

}  // namespace
}  // namespace lowrank
