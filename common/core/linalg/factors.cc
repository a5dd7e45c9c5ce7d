#include "common/core/linalg/factors.h"

#include <lapacke.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "common/core/linalg/columns.h"
#include "common/core/linalg/products.h"
#include "common/core/random/draws.h"
#include "common/core/simd/blas_call.h"

namespace lowrank {
namespace {

// matrix = left · diag(values) · right
struct Svd {
  Matrix left;
  Vector values;
  Matrix right;
};

// LAPACK sees the transpose, whose left vectors are our right ones.
absl::StatusOr<Svd> Decompose(Matrix matrix) {
  const auto rows = static_cast<lapack_int>(matrix.rows());
  const auto cols = static_cast<lapack_int>(matrix.cols());
  const lapack_int shorter = std::min(rows, cols);
  Svd svd{Matrix(rows, shorter), Vector(shorter), Matrix(shorter, cols)};
  const lapack_int info =
      CallBlas(LAPACKE_dgesdd, LAPACK_COL_MAJOR, 'S', cols, rows, matrix.data(), cols,
               svd.values.data(), svd.right.data(), cols, svd.left.data(), shorter);
  if (info != 0) return Internal("the SVD failed: dgesdd returned {}", info);
  return svd;
}

absl::StatusOr<Eigenpairs> SingularPairs(Matrix factor, const CountRule& count) {
  ASSIGN_OR_RETURN(Svd svd, Decompose(std::move(factor)));
  Eigenpairs pairs{svd.values.cwiseAbs2(), std::move(svd.right)};
  pairs.vectors.conservativeResize(std::clamp<int64_t>(count(pairs.values), 1, pairs.values.size()),
                                   Eigen::NoChange);
  return pairs;
}

// Upper triangular. Nothing unless `gram` is positive definite.
std::optional<Matrix> Cholesky(Matrix gram) {
  const auto size = static_cast<lapack_int>(gram.rows());
  if (CallBlas(LAPACKE_dpotrf, LAPACK_COL_MAJOR, 'L', size, gram.data(), size) != 0)
    return std::nullopt;
  gram.triangularView<Eigen::StrictlyLower>().setZero();
  return gram;
}

// Scales each row to length 1. A row of zeros is replaced by a random one.
void NormalizeRows(Matrix& block, Draws& draws, const ExecutionContext& context) {
  constexpr double kMinNorm = 1e-140;  // Its square is still far from underflow.
  Vector lengths(block.rows());
  context.ParallelFor(block.rows(), RowsWorthAThread(block), [&](int64_t begin, int64_t end) {
    for (int64_t i = begin; i < end; ++i) {
      lengths[i] = block.row(i).norm();
      if (lengths[i] >= kMinNorm) block.row(i) *= 1 / lengths[i];
    }
  });
  for (int64_t i = 0; i < block.rows(); ++i) {
    if (!(lengths[i] < kMinNorm)) continue;
    draws.Gaussians({block.row(i).data(), static_cast<size_t>(block.cols())});
    block.row(i) *= 1 / block.row(i).norm();
  }
}

}  // namespace

absl::StatusOr<Eigenpairs> TopOfFactor(const Matrix& factor, const CountRule& count,
                                       const ExecutionContext& context) {
  if (2 * factor.rows() > factor.cols()) return SingularPairs(factor, count);

  // The rows' Gram matrix has the same eigenvalues, and keeps ten digits of those above this ratio.
  constexpr double kMinGramRatio = 1e-6;
  ASSIGN_OR_RETURN(Eigenpairs pairs, TopEigenpairs(RowGram(factor, context), count, context));
  const Vector kept = pairs.values.head(pairs.vectors.rows());
  if (kept.minCoeff() > kMinGramRatio * kept[0]) {
    pairs.vectors =
        Product(kept.cwiseSqrt().cwiseInverse().asDiagonal() * pairs.vectors, factor, context);
    return pairs;
  }
  ASSIGN_OR_RETURN(const Matrix basis,
                   Orthonormalize(LargeCopy(factor), Matrix(0, factor.cols()), 0, context));
  ASSIGN_OR_RETURN(pairs, SingularPairs(ProductWithTranspose(factor, basis, context), count));
  pairs.vectors = Product(pairs.vectors, basis, context);
  return pairs;
}

absl::StatusOr<Vector> SingularValues(Matrix matrix) {
  ASSIGN_OR_RETURN(Svd svd, Decompose(std::move(matrix)));
  return std::move(svd.values);
}

absl::StatusOr<Matrix> NearestOrthogonal(Matrix square) {
  ASSIGN_OR_RETURN(const Svd svd, Decompose(std::move(square)));
  return Product(svd.left, svd.right);
}

absl::StatusOr<Matrix> FactorOf(const Matrix& gram) {
  if (std::optional<Matrix> triangle = Cholesky(gram)) return *std::move(triangle);
  ASSIGN_OR_RETURN(const Eigenpairs pairs, AllEigenpairs(gram));
  return Matrix(pairs.values.cwiseMax(0.0).cwiseSqrt().asDiagonal() * pairs.vectors);
}

absl::StatusOr<PivotedBasis> BasisFromGram(const Matrix& gram, double tolerance) {
  const auto size = static_cast<lapack_int>(gram.rows());
  const Vector inverse_lengths = gram.diagonal().unaryExpr([](double square) {
    return std::isnormal(square) && square > 0 ? 1 / std::sqrt(square) : 0;
  });
  Matrix factor = inverse_lengths.asDiagonal() * gram * inverse_lengths.asDiagonal();
  std::vector<lapack_int> pivots(size);
  lapack_int rank = 0;
  // A positive result only says that the rank is not full.
  if (CallBlas(LAPACKE_dpstrf, LAPACK_COL_MAJOR, 'L', size, factor.data(), size, pivots.data(),
               &rank, tolerance) < 0 ||
      CallBlas(LAPACKE_dtrtri, LAPACK_COL_MAJOR, 'L', 'N', rank, factor.data(), size) != 0) {
    return Internal("the pivoted Cholesky factorisation failed");
  }
  PivotedBasis basis{AllColumns(size), Matrix::Zero(1, 1)};
  if (rank == 0) return basis;

  for (lapack_int i = 0; i < size; ++i) basis.order[i] = pivots[i] - 1;
  basis.inverse_factor = factor.topLeftCorner(rank, rank).triangularView<Eigen::Upper>();
  basis.amplification = basis.inverse_factor.squaredNorm();
  for (lapack_int i = 0; i < rank; ++i)
    basis.inverse_factor.row(i) *= inverse_lengths[basis.order[i]];
  return basis;
}

absl::StatusOr<Matrix> PseudoInverse(const Matrix& gram) {
  const auto size = static_cast<lapack_int>(gram.rows());
  // The usual rank tolerance, size × ε × scale, with a margin of 8.
  const double noise = 8 * size * kEpsilon * gram.diagonal().maxCoeff();
  // A singular matrix may have a Cholesky factor by rounding, but then its inverse is huge.
  if (std::optional<Matrix> inverse = Cholesky(gram);
      inverse &&
      CallBlas(LAPACKE_dpotri, LAPACK_COL_MAJOR, 'L', size, inverse->data(), size) == 0 &&
      inverse->trace() * noise < 1) {
    MirrorUpper(*inverse);
    return *std::move(inverse);
  }
  ASSIGN_OR_RETURN(const Eigenpairs pairs, AllEigenpairs(gram));
  const Vector reciprocals =
      pairs.values.unaryExpr([&](double value) { return value > noise ? 1 / value : 0; });
  return Product(pairs.vectors.transpose() * reciprocals.asDiagonal(), pairs.vectors);
}

// Stathopoulos and Wu's SVQB, repeated. It is all matrix products, unlike Householder's method, and
// each sweep brings out directions 1e-7 times as faint as the one before.
absl::StatusOr<Matrix> Orthonormalize(Matrix block, const ConstMatrixRef& basis, uint64_t seed,
                                      const ExecutionContext& context, bool is_projected) {
  constexpr int kMaxSweeps = 12;       // Only a safeguard against an endless loop.
  constexpr double kResolved = 1e-14;  // Smaller eigenvalues of the Gram matrix are rounding.
  Draws draws(seed, Purpose::kFreshDirections, basis.rows());
  for (int sweep = 0; sweep < kMaxSweeps && block.rows() > 0; ++sweep) {
    NormalizeRows(block, draws, context);
    const bool projects = sweep > 0 || !is_projected;
    if (projects)
      SubtractProduct(ProductWithTranspose(block, basis, context), basis, block, context);
    ASSIGN_OR_RETURN(const Eigenpairs pairs, AllEigenpairs(RowGram(block, context)));
    const Vector scales = pairs.values.unaryExpr([&](double value) {
      const double floor = kResolved * pairs.values[0];
      // What two sweeps have not brought out is dependent, and is zeroed to be drawn afresh.
      const bool is_lost = floor <= 0 || (sweep >= 2 && value < 1e-10);
      return is_lost ? 0 : 1 / std::sqrt(std::max(value, floor));
    });
    const Matrix transform = scales.asDiagonal() * pairs.vectors;
    // Well-conditioned rows need no further sweep. This one rotates back, so that rows that were
    // orthonormal already stay as they were.
    if (projects && pairs.values.minCoeff() > 0.1)
      return Product(Product(pairs.vectors.transpose(), transform), block, context);
    block = Product(transform, block, context);
  }
  if (block.rows() == 0) return block;
  return Internal("{} rows could not be made orthonormal", block.rows());
}

void Perturb(Matrix& block, double fraction, uint64_t seed) {
  // A uniform number in (−½, ½) has a variance of 1/12.
  const double size = fraction * block.norm() * std::sqrt(12 / static_cast<double>(block.size()));
  Draws draws(seed, Purpose::kPerturbation, 0);
  for (double& value : block.reshaped<Eigen::RowMajor>()) value += size * (draws.Uniform() - 0.5);
}

}  // namespace lowrank
