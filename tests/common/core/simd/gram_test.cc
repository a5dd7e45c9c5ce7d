#include "common/core/simd/gram.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include <gtest/gtest.h>

#include "common/base/aligned_bytes.h"
#include "tests/support/matrices.h"
#include "tests/support/simd_sets.h"

namespace lowrank {
namespace {

struct FloatResult {
  bool accepted;
  Vector mean;
  Matrix scatter;  // About the mean, so that kernels with different shifts agree.
  Vector squares_less_diagonal;
};

// The values are a vector of their exact size, so that AddressSanitizer sees any overrun.
template <typename T>
FloatResult RunFloats(const GramKernels& kernels, const Matrix& rows, bool narrow = false) {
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
    accepted = narrow ? kernels.add_narrow(block, stats, gram.data())
                      : kernels.add_float32(block, stats, gram.data(), scratch.data());
  } else {
    accepted = kernels.add_float64(block, stats, gram.data(), scratch.data());
  }
  if (!accepted) return {false, {}, gram, {}};
  return {true, shift + sum / n, Upper(gram - sum.transpose().lazyProduct(sum) / n),
          squares - gram.diagonal().transpose()};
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

TEST_P(GramTest, NarrowRowsMatchTwoPasses) {
  for (int cols = 1; cols <= kernels().narrow_cols; ++cols) {
    for (const int rows : {1, 17, 257, 4096}) {
      const Matrix data = (Gaussian(rows, cols, cols).array() + 100).cast<float>().cast<double>();
      const FloatResult ours = RunFloats<float>(kernels(), data, true);
      ASSERT_TRUE(ours.accepted);
      EXPECT_LE(Distance(ours.scatter, Upper(TwoPassScatter(data))), 2e-6 * rows)
          << rows << " x " << cols;
      EXPECT_LE(Distance(ours.mean, data.colwise().mean()), 2e-6);
    }
  }
}

TEST_P(GramTest, NarrowRowsAreRefusedUnlessTheirProductsFitFloat32) {
  if (kernels().narrow_cols == 0) return;
  for (const double bad : {double{NAN}, double{INFINITY}, 1e25, 1e-25}) {
    for (const int row : {0, 1, 299}) {
      Matrix data = Matrix::Zero(300, 3);
      data(row, 2) = bad;
      const FloatResult result = RunFloats<float>(kernels(), data, true);
      EXPECT_FALSE(result.accepted) << bad << " in row " << row;
      EXPECT_EQ(result.scatter.norm(), 0);
    }
  }
  EXPECT_EQ(RunFloats<float>(kernels(), Matrix::Constant(300, 3, 0.1), true).scatter.norm(), 0);
}

// The error bound of PCA assumes that a block's sums round as those of Gaussian rows do.
TEST_P(GramTest, RepeatedValuesRoundNoWorseThanOthers) {
  constexpr int kBlocks = 100;
  for (const double threshold : {0.0, 1.5, 2.3}) {  // Half of the values, 7% and 1% are not 0.
    for (const bool narrow : {false, true}) {
      const int64_t cols = narrow ? kernels().narrow_cols : 40;
      if (cols == 0) continue;
      double squared_errors = 0;
      for (int seed = 0; seed < kBlocks; ++seed) {
        Matrix data = (Gaussian(kFloatBlockRows, cols, seed).array() > threshold).cast<double>();
        data.row(seed).setOnes();
        data *= 0.1F;
        const Matrix scatter = RunFloats<float>(kernels(), data, narrow).scatter;
        squared_errors += (scatter.diagonal().array() / TwoPassScatter(data).diagonal().array() - 1)
                              .square()
                              .mean();
      }
      EXPECT_LE(std::sqrt(squared_errors / kBlocks), 3e-7)
          << threshold << ", " << cols << " columns";
    }
  }
}

TEST_P(GramTest, AConstantColumnHasExactlyNoScatter) {
  const Matrix data = Matrix::Constant(255, 5, 0.1);
  EXPECT_EQ(RunFloats<float>(kernels(), data).scatter.norm(), 0);
  EXPECT_EQ(RunFloats<double>(kernels(), data).scatter.norm(), 0);
}

TEST_P(GramTest, RefusesANonFiniteValueAnywhereAndChangesNothing) {
  for (const double bad : {NAN, INFINITY, -INFINITY}) {
    for (int64_t at = 0; at < int64_t{3} * 19; ++at) {
      Matrix data = Gaussian(3, 19, 1);
      data.data()[at] = bad;
      for (const FloatResult& result :
           {RunFloats<float>(kernels(), data), RunFloats<double>(kernels(), data)}) {
        EXPECT_FALSE(result.accepted) << bad << " at " << at;
        EXPECT_EQ(result.scatter.norm(), 0);
      }
    }
  }
}

INSTANTIATE_TEST_SUITE_P(ThisCpu, GramTest,
                         testing::Range<size_t>(0, SupportedGramKernels().size()),
                         KernelName<SupportedGramKernels>);

}  // namespace
}  // namespace lowrank
