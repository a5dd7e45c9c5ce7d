#include "common/core/simd/gram.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include <gtest/gtest.h>

#include "common/base/aligned_bytes.h"
#include "tests/support/matrices.h"

namespace lowrank {
namespace {

// Around every vector width, tile and sweep of every instruction set.
constexpr std::array kAwkwardCols = {1,  2,  3,  7,  8,  9,  15, 16,  17,
                                     31, 33, 47, 48, 49, 65, 97, 193, 401};

Matrix Upper(const Matrix& square) { return square.triangularView<Eigen::Upper>(); }

struct FloatResult {
  bool accepted;
  Vector mean;
  Matrix scatter;  // About the mean, so that kernels with different shifts agree.
  Vector squares_less_diagonal;
};

// The values are a vector of their exact size, so that AddressSanitizer sees any overrun.
template <typename T>
FloatResult RunFloats(const GramKernels& kernels, const Matrix& rows, bool rounds = false) {
  const std::vector<T> values(rows.data(), rows.data() + rows.size());
  const int64_t d = rows.cols();
  const auto n = static_cast<double>(rows.rows());
  Vector shift = Vector::Zero(d), sum = Vector::Zero(d), squares = Vector::Zero(d);
  Matrix gram = Matrix::Zero(d, d);
  const AlignedBytes scratch(GramScratchBytes(d));
  std::fill_n(scratch.data(), GramScratchBytes(d), std::byte{0xFF});
  const Block<T> block{values.data(), rows.rows(), d};
  const ColumnStats stats{shift.data(), sum.data(), squares.data()};
  bool accepted = false;
  if constexpr (sizeof(T) == 4) {
    accepted = (rounds ? kernels.add_rounded : kernels.add_float32)(block, stats, gram.data(),
                                                                    scratch.data());
  } else {
    accepted = kernels.add_float64(block, stats, gram.data(), scratch.data());
  }
  if (!accepted) return {false, {}, gram, {}};
  return {true, shift + sum / n, Upper(gram - sum.transpose().lazyProduct(sum) / n),
          squares - gram.diagonal().transpose()};
}

// The Gram matrix with the column sums as its last row, after adding the block twice.
Matrix RunBytes(const GramKernels& kernels, const Matrix& rows) {
  const std::vector<uint8_t> values(rows.data(), rows.data() + rows.size());
  const int64_t d = rows.cols();
  Matrix gram = Matrix::Zero(d, d);
  Vector sums = Vector::Zero(d);
  const AlignedBytes scratch(GramScratchBytes(d));
  std::fill_n(scratch.data(), GramScratchBytes(d), std::byte{0xFF});
  for (int time = 0; time < 2; ++time) {
    kernels.add_uint8({values.data(), rows.rows(), d}, sums.data(), gram.data(), scratch.data());
  }
  return (Matrix(d + 1, d) << Upper(gram), sums).finished();
}

class GramTest : public testing::TestWithParam<size_t> {
 protected:
  static const GramKernels& kernels() { return SupportedGramKernels()[GetParam()]; }
  static const GramKernels& twin() { return SupportedGramKernels().back(); }

  template <typename T>
  static void ExpectFloatsMatch(double tolerance) {
    for (const int cols : kAwkwardCols) {
      for (const int rows : {1, 2, 31, 33, 255, 256}) {
        SCOPED_TRACE(testing::Message() << rows << " x " << cols);
        const Matrix data =
            (Gaussian(rows, cols, cols).array() + 100).cast<T>().template cast<double>();
        const FloatResult ours = RunFloats<T>(kernels(), data);
        ASSERT_TRUE(ours.accepted);
        EXPECT_LE(Distance(ours.scatter, RunFloats<T>(twin(), data).scatter), tolerance * rows);
        EXPECT_LE(Distance(ours.mean, data.colwise().mean()), 100 * tolerance);
        EXPECT_LE(ours.squares_less_diagonal.cwiseAbs().maxCoeff(), tolerance * rows);
        if (cols < 100) {
          EXPECT_LE(Distance(ours.scatter, Upper(TwoPassScatter(data))), tolerance * rows);
        }
      }
    }
  }
};

TEST_P(GramTest, Float32MatchesTheTwin) { ExpectFloatsMatch<float>(2e-6); }

TEST_P(GramTest, Float64MatchesTheTwin) { ExpectFloatsMatch<double>(1e-14); }

// Equal columns and lone values are the nearest that the sums and the values come to overflow.
TEST_P(GramTest, RoundedProductsStayWithinTheirBoundAtAnyScale) {
  for (const int cols : kAwkwardCols) {
    for (const int rows : {2, 31, 511, 512}) {
      Matrix data = Gaussian(rows, cols, cols);
      data.col(cols / 2) = data.col(0);
      data(1, cols - 1) = 1e6;
      for (int j = 0; j < cols; ++j) data.col(j) *= std::pow(10.0, j % 13 - 6);
      data = data.cast<float>().cast<double>();
      const FloatResult ours = RunFloats<float>(kernels(), data, true);
      ASSERT_TRUE(ours.accepted);
      const Matrix exact = RunFloats<double>(twin(), data).scatter;
      const Vector lengths = exact.diagonal().cwiseSqrt();
      const Matrix errors =
          (ours.scatter - exact).cwiseQuotient(lengths.transpose().lazyProduct(lengths));
      EXPECT_LE(errors.cwiseAbs().maxCoeff(), 2 * std::sqrt(rows) / 61'000)
          << rows << " x " << cols;
    }
  }
}

TEST_P(GramTest, BytesMatchTheTwinExactly) {
  for (const int cols : kAwkwardCols) {
    for (const int rows : {1, 2, 3, 5, 511, 513, 1023, 1024}) {
      const Matrix data = (Gaussian(rows, cols, rows).array() * 90 + 128).round().max(0).min(255);
      const Matrix ours = RunBytes(kernels(), data);
      ASSERT_EQ(Distance(ours, RunBytes(twin(), data)), 0) << rows << " x " << cols;
      if (cols > 20) continue;
      ASSERT_EQ(Distance(ours.topRows(cols), Upper(2 * data.transpose().lazyProduct(data))), 0);
      ASSERT_EQ(Distance(ours.bottomRows(1), 2 * data.colwise().sum()), 0);
    }
  }
}

TEST_P(GramTest, AFullBlockOfTheLargestByteDoesNotOverflow) {
  const Matrix result = RunBytes(kernels(), Matrix::Constant(kByteBlockRows, 19, 255));
  EXPECT_EQ(Distance(result.topRows(19), Upper(Matrix::Constant(19, 19, 2.0 * 1024 * 255 * 255))),
            0);
}

TEST_P(GramTest, AConstantColumnHasExactlyNoScatter) {
  const Matrix data = Matrix::Constant(255, 5, 0.1);
  EXPECT_EQ(RunFloats<float>(kernels(), data).scatter.norm(), 0);
  EXPECT_EQ(RunFloats<float>(kernels(), data, true).scatter.norm(), 0);
  EXPECT_EQ(RunFloats<double>(kernels(), data).scatter.norm(), 0);
}

TEST_P(GramTest, RefusesANonFiniteValueAnywhereAndChangesNothing) {
  for (const double bad : {NAN, INFINITY, -INFINITY}) {
    for (int64_t at = 0; at < int64_t{3} * 19; ++at) {
      Matrix data = Gaussian(3, 19, 1);
      data.data()[at] = bad;
      for (const FloatResult& result :
           {RunFloats<float>(kernels(), data), RunFloats<float>(kernels(), data, true),
            RunFloats<double>(kernels(), data)}) {
        EXPECT_FALSE(result.accepted) << bad << " at " << at;
        EXPECT_EQ(result.scatter.norm(), 0);
      }
    }
  }
}

std::string KernelName(const testing::TestParamInfo<size_t>& param) {
  std::string name = SupportedGramKernels()[param.param].name;
  std::replace(name.begin(), name.end(), '-', '_');
  return name;
}

INSTANTIATE_TEST_SUITE_P(ThisCpu, GramTest,
                         testing::Range<size_t>(0, SupportedGramKernels().size()), KernelName);

}  // namespace
}  // namespace lowrank
