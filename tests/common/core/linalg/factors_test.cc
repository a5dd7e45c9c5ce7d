#include "common/core/linalg/factors.h"

#include "tests/support/matrices.h"
#include "tests/support/seeded.h"
#include "tests/support/status_matchers.h"

namespace lowrank {
namespace {

// Its singular values fall evenly, on a log scale, from 1 to `smallest`.
Matrix Graded(int64_t rows, int64_t cols, int64_t rank, double smallest, Dice& dice,
              Vector* values = nullptr) {
  const Vector planted = Vector::LinSpaced(rank, 0, std::log(smallest)).array().exp();
  if (values != nullptr) *values = planted;
  return OrthonormalRows(rank, rows, dice.Seed()).transpose() * planted.asDiagonal() *
         OrthonormalRows(rank, cols, dice.Seed());
}

TEST(OrthonormalizeTest, SpansEvenFaintDirectionsAndFillsUp) {
  ForSeeds(60, [](Dice& dice) {
    const int64_t rows = dice.Between(2, 12), known = dice.Between(1, 9),
                  cols = rows + known + dice.Between(0, 20);
    const Matrix basis = dice.Between(0, 1) == 0 ? OrthonormalRows(known, cols, dice.Seed())
                                                 : Matrix::Identity(known, cols);
    Matrix block = Gaussian(rows, known, dice.Seed()) * basis * dice.OneOf({0.0, 1.0});
    block += dice.OneOf({0.0, 1.0}) *
             Graded(rows, cols, dice.Between(2, rows), dice.OneOf({0.1, 1e-13}), dice);
    if (dice.Between(0, 1) == 0) block.row(1) = block.row(0);
    Matrix all(known + rows, cols);
    all << basis, Must(Orthonormalize(block, basis, 0));
    EXPECT_LT(Distance(all * all.transpose(), Matrix::Identity(all.rows(), all.rows())), 1e-13);
    EXPECT_LT(Distance(block * all.transpose() * all, block), 1e-13);
  });
}

TEST(FactorsTest, SingularValuesKeepTheirDigitsAtAnyShape) {
  ForSeeds(40, [](Dice& dice) {
    const int64_t rows = dice.Between(2, 20), cols = dice.Between(2, 90),
                  rank = std::min(rows, cols);
    Vector values;
    const Matrix factor = Graded(rows, cols, rank, dice.OneOf({0.1, 1e-11}), dice, &values);
    const Eigenpairs pairs =
        Must(TopOfFactor(factor, [](const Vector& all) { return all.size(); }));
    EXPECT_LT(Distance(pairs.values.cwiseSqrt(), values), 1e-14);
    EXPECT_LT(Distance((factor * pairs.vectors.transpose()).colwise().norm(), values), 1e-14);
    EXPECT_LT(Distance(pairs.vectors * pairs.vectors.transpose(), Matrix::Identity(rank, rank)),
              1e-12);
  });
}

TEST(FactorsTest, FactorAndPseudoInverseOfAnyRank) {
  ForSeeds(40, [](Dice& dice) {
    const int64_t size = dice.Between(2, 12);
    const Matrix root = Graded(size, size, dice.Between(2, size), 0.1, dice),
                 gram = root.transpose() * root;
    const Matrix factor = Must(FactorOf(gram)), inverse = Must(PseudoInverse(gram));
    EXPECT_LT(Distance(factor.transpose() * factor, gram), 1e-14);
    EXPECT_LT(Distance(gram * inverse * gram, gram), 1e-12);
    EXPECT_LT(Distance(inverse * gram * inverse, inverse), 1e-9);
  });
}

}  // namespace
}  // namespace lowrank
