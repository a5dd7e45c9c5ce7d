#include "common/core/linalg/products.h"
#include "common/core/methods/manifold/lanczos.h"
#include "common/core/methods/manifold/lle/sparse_cholesky.h"
#include "common/core/methods/manifold/neighbors/graph.h"
#include "tests/support/points.h"
#include "tests/support/seeded.h"

namespace lowrank {
namespace {

TEST(SparseCholeskyTest, SolvesWhetherTheFactorIsSparseOrDense) {
  ForSeeds(25, [](Dice& dice) {
    const int64_t m = dice.OneOf({1, 2, 40, 400});
    const Matrix half =
        Thinned(Gaussian(m, m, dice.Seed()), dice.OneOf({0.9, 0.99, 0.999}), dice.Seed());
    const Matrix matrix = RowGram(half) + Matrix::Identity(m, m);
    const Vector x = Gaussian(1, m, dice.Seed());
    const SparseCholesky factor = Must(
        SparseCholesky::Of(matrix.sparseView(), 0.5, 1 << 30, ExecutionContext({.threads = 2})));
    EXPECT_LE(Distance(factor.Solve(Product(x, matrix) + 0.5 * x), x), 1e-11);
  });
}

TEST(SparseCholeskyTest, RefusesWhatIsIndefiniteOrTooLarge) {
  const Graph matrix = Rows({{1, 2}, {2, 1}}).sparseView();
  EXPECT_TRUE(absl::IsOutOfRange(SparseCholesky::Of(matrix, 0, 1000, ExecutionContext()).status()));
  EXPECT_THAT(SparseCholesky::Of(matrix, 2, 10, ExecutionContext()),
              FailsWith("fewer `landmarks`"));
}

TEST(LanczosTest, FindsAPlantedSpectrumWithItsRepeats) {
  ForSeeds(12, [](Dice& dice) {
    const int64_t m = dice.OneOf({20, 300}), k = dice.Between(1, 6);
    Vector planted = Vector::LinSpaced(m, 1, -3);
    planted.head(k + 1) = Vector::LinSpaced(k + 1, 90, 20);
    planted.head(dice.Between(1, k)).setConstant(100);
    const auto times = [&](const Vector& vector) -> absl::StatusOr<Vector> {
      return vector.cwiseProduct(planted);
    };
    const Eigenpairs pairs = Must(LargestEigenpairs({m, times}, k));
    EXPECT_LE(Distance(pairs.values, planted.head(k)), 1e-10);
    EXPECT_LE(Distance(RowGram(pairs.vectors.leftCols(k)), Matrix::Identity(k, k)), 1e-9);
  });
}

TEST(LanczosTest, StopsWhenAProductFails) {
  const auto times = [](const Vector&) -> absl::StatusOr<Vector> { return Cancelled("enough"); };
  EXPECT_THAT(LargestEigenpairs({500, times}, 2), FailsWith("enough"));
}

TEST(CellSearchTest, FindsAboutTheShareThatItReports) {
  ForSeeds(6, [](Dice& dice) {
    const int64_t m = 2500, count = dice.Between(3, 70);
    Matrix rows = Gaussian(m, dice.OneOf({8, 30}), dice.Seed());
    rows.col(0) = rows.col(0).cwiseSign() * dice.OneOf({0.0, 100.0});
    const Points points(Unscaled(rows * dice.OneOf({1e-60, 1e60})), {});
    const FoundNeighbors found = Must(SearchCells(points, count, ExecutionContext({.threads = 2})));
    const Vector reaches = points.Nearest(points.Part(0, m), count).distances.col(count - 1);
    const auto right =
        ((reaches.cwiseInverse().asDiagonal() * found.distances).array() <= 1 + 1e-9).count();
    EXPECT_GE(found.recall, 0.98);
    EXPECT_NEAR(static_cast<double>(right - m) / static_cast<double>(m * (count - 1)),
                *found.recall, 0.02);
    EXPECT_EQ(Must(SearchCells(points, count, ExecutionContext({.threads = 1}))).points,
              found.points);
  });
}

}  // namespace
}  // namespace lowrank
