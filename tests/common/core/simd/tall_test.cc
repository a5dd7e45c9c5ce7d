#include "common/core/simd/tall.h"

#include <bit>

#include "common/base/aligned_bytes.h"
#include "tests/support/matrices.h"
#include "tests/support/seeded.h"

namespace lowrank {
namespace {

// Small whole numbers, so that every order of summing gives the same result.
Matrix WholeNumbers(int64_t rows, int64_t cols, Dice& dice) {
  return (4 * Gaussian(rows, cols, dice.Seed())).array().round();
}

template <typename T>
class TallKernelsTest : public testing::Test {
 protected:
  using Values = AlignedVector<T>;

  static Values Stored(const Matrix& matrix) {
    return {matrix.data(), matrix.data() + matrix.size()};
  }

  // Calls check(kernels, dice, width) for each instruction set, at awkward sizes.
  template <typename Check>
  static void ForEverySet(Check check) {
    for (const TallKernels<T>& kernels : SupportedTallKernels<T>()) {
      SCOPED_TRACE(kernels.name);
      ForSeeds(40, [&](Dice& dice) {
        check(kernels, dice, PaddedWidthOf<T>(dice.Between(1, 17 * kTallPadding)));
      });
    }
  }
};

using TallTypes = testing::Types<float, double>;
TYPED_TEST_SUITE(TallKernelsTest, TallTypes);

TYPED_TEST(TallKernelsTest, SumsOfDifferences) {
  this->ForEverySet([&](const auto& kernels, Dice& dice, int64_t width) {
    const Matrix a = WholeNumbers(dice.Between(1, 23), dice.OneOf<int64_t>({1, 5, 97}), dice);
    const Matrix b = WholeNumbers(a.cols(), width, dice);
    Matrix expected = WholeNumbers(a.rows(), width, dice);
    auto sum = this->Stored(expected);
    for (const auto add : {kernels.add_absolute_differences, kernels.add_squared_differences}) {
      add({this->Stored(a).data(), a.rows(), a.cols(), a.cols()}, this->Stored(b).data(), width,
          sum.data());
    }
    for (int64_t i = 0; i < a.rows(); ++i) {
      const Matrix differences = b.colwise() - a.row(i).transpose();
      expected.row(i) += (differences.cwiseAbs() + differences.cwiseAbs2()).colwise().sum();
    }
    EXPECT_EQ(sum, this->Stored(expected));
  });
}

TYPED_TEST(TallKernelsTest, DenseProductsInEitherLayout) {
  this->ForEverySet([&](const auto& kernels, Dice& dice, int64_t width) {
    const Matrix a =
        WholeNumbers(dice.Between(1, 23), dice.OneOf<int64_t>({1, 5, 96, 97, 200}), dice);
    const Matrix b = WholeNumbers(a.cols(), width, dice), c = WholeNumbers(a.rows(), width, dice);
    auto sum = this->Stored(c);
    kernels.add_dense({this->Stored(a).data(), a.rows(), a.cols(), a.cols()},
                      this->Stored(b).data(), width, sum.data());
    kernels.add_dense({this->Stored(a.transpose()).data(), a.rows(), a.cols(), 1, a.rows()},
                      this->Stored(b).data(), width, sum.data());
    EXPECT_EQ(sum, this->Stored(c + 2 * a * b));
  });
}

TYPED_TEST(TallKernelsTest, SparseProductsOfASlice) {
  this->ForEverySet([&](const auto& kernels, Dice& dice, int64_t width) {
    const Matrix all = Thinned(WholeNumbers(dice.Between(2, 30), dice.Between(1, 40), dice),
                               dice.OneOf({0.5, 0.95, 1.0}), dice.Seed());
    const Batch batch = ToSparseBatch(all, kDTypeOf<TypeParam>);
    const BatchView slice = batch.view().Slice(1, all.rows());
    const Csr<TypeParam> sparse{slice.row_starts, slice.columns, slice.values<TypeParam>(),
                                slice.rows};
    const Matrix a = all.bottomRows(slice.rows);
    const Matrix b = WholeNumbers(a.cols(), width, dice), c = WholeNumbers(a.rows(), width, dice);
    auto sum = this->Stored(c), transposed_sum = this->Stored(b);
    kernels.add_sparse(sparse, this->Stored(b).data(), width, sum.data());
    kernels.add_sparse_transposed(sparse, this->Stored(c).data(), width, transposed_sum.data());
    EXPECT_EQ(sum, this->Stored(c + a * b));
    EXPECT_EQ(transposed_sum, this->Stored(b + a.transpose() * c));
  });
}

TYPED_TEST(TallKernelsTest, SubtractingLeavesThePaddingAndSumsTheColumns) {
  this->ForEverySet([&](const auto& kernels, Dice& dice, int64_t width) {
    const int64_t cols = width - dice.Between(0, 15);
    const Matrix a = WholeNumbers(dice.Between(1, 9), cols + 3, dice),
                 shift = WholeNumbers(1, cols, dice);
    Matrix wanted = WholeNumbers(a.rows(), width, dice);
    auto out = this->Stored(wanted), sum = this->Stored(shift), squares = sum;
    kernels.subtract({this->Stored(a).data(), a.rows(), cols, a.cols()}, this->Stored(shift).data(),
                     width, out.data(), sum.data(), squares.data());
    wanted.leftCols(cols) = a.leftCols(cols).rowwise() - shift.row(0);
    EXPECT_EQ(out, this->Stored(wanted));
    EXPECT_EQ(sum, this->Stored(wanted.leftCols(cols).colwise().sum()));
    EXPECT_EQ(squares, this->Stored(wanted.leftCols(cols).colwise().squaredNorm()));
  });
}

TYPED_TEST(TallKernelsTest, HadamardTransformAndSigns) {
  this->ForEverySet([&](const auto& kernels, Dice& dice, int64_t width) {
    const Matrix c = WholeNumbers(int64_t{1} << dice.Between(0, 6), width, dice);
    const Matrix walsh = Matrix::NullaryExpr(c.rows(), c.rows(), [](uint64_t i, uint64_t j) {
      return std::popcount(i & j) % 2 == 0 ? 1 : -1;
    });
    auto out = this->Stored(c);
    kernels.hadamard(c.rows(), width, out.data());
    EXPECT_EQ(out, this->Stored(walsh * c));

    std::vector<uint32_t> bits((width + 31) / 32);
    for (uint32_t& word : bits) word = dice.Seed();
    kernels.signs(bits.data(), width, out.data());
    for (int64_t i = 0; i < width; ++i)
      ASSERT_EQ(out[i], (bits[i / 32] >> i % 32 & 1) != 0 ? -1 : 1);
  });
}

}  // namespace
}  // namespace lowrank
