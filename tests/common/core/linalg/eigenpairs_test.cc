#include "common/core/linalg/eigenpairs.h"

#include <cmath>

#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

CountRule Keep(int64_t count) {
  return [count](const Vector&) { return count; };
}

TEST(EigenpairsTest, RecoversAPlantedSpectrumAtAnyScale) {
  ForSeeds(60, [](Dice& dice) {
    const int64_t d = dice.Between(1, 70);
    const int64_t k = dice.OneOf({int64_t{1}, dice.Between(1, d), (d + 7) / 8, d});
    const double scale = dice.OneOf({1.0, 1e-250, 1e250});
    Vector planted(d);
    // Each value comes three times, which is hard on inverse iteration.
    for (int64_t i = 0; i < d; ++i) planted[i] = std::pow(0.5, i / 3);
    const Matrix basis = OrthonormalRows(d, d, dice.Seed());
    const Matrix matrix = (basis.transpose() * planted.asDiagonal()).lazyProduct(basis);

    const Eigenpairs pairs = Must(TopEigenpairs(matrix * scale, Keep(k)));
    const Matrix& vectors = pairs.vectors;
    EXPECT_LE(Distance(pairs.values / scale, planted), 1e-14);
    EXPECT_LE(Distance(vectors.lazyProduct(vectors.transpose()), Matrix::Identity(k, k)), 1e-13);
    EXPECT_LE(Distance(vectors.lazyProduct(matrix), planted.head(k).asDiagonal() * vectors), 1e-13);
  });
}

TEST(EigenpairsTest, CutsThroughManyValuesThatTie) {
  for (int64_t d = 16; d <= 130; ++d) {
    // The scatter of a balanced one-hot column.
    const Matrix matrix = Matrix::Identity(d, d).array() - 1 / static_cast<double>(d);
    const Matrix vectors = Must(TopEigenpairs(matrix, Keep(2))).vectors;
    EXPECT_LE(Distance(vectors.lazyProduct(matrix), vectors), 1e-13) << d;
    EXPECT_LE(Distance(vectors.lazyProduct(vectors.transpose()), Matrix::Identity(2, 2)), 1e-13)
        << d;
  }
}

TEST(EigenpairsTest, ResolvesSmallFeaturesBesideAHugeOne) {
  // The Schur complement of the large entry is [[2, 1], [1, 2]] − 0.01.
  const Matrix matrix = Rows({{2, 1e7, 1}, {1e7, 1e16, 1e7}, {1, 1e7, 2}});
  const Eigenpairs pairs = Must(TopEigenpairs(matrix, Keep(3)));
  EXPECT_NEAR(pairs.values[1], 2.98, 1e-9);
  EXPECT_NEAR(pairs.values[2], 1, 1e-9);
}

TEST(EigenpairsTest, NothingNonFiniteReachesLapack) {
  EXPECT_THAT(TopEigenpairs(Rows({{1, NAN}, {NAN, 1}}), Keep(1)), FailsWith("finite"));
}

}  // namespace
}  // namespace lowrank
