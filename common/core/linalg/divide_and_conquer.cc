// Cuppen's method for a tridiagonal matrix, with Gu and Eisenstat's eigenvectors (1995).
//
// T is two halves plus ρ zᵀz. In the basis of the halves' eigenvectors it is D + ρ zᵀz, whose
// eigenvalues are the roots of a secular equation.
#include <lapacke.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <vector>

#include <Eigen/Jacobi>

#include "common/core/linalg/columns.h"
#include "common/core/linalg/products.h"
#include "common/core/linalg/tridiagonal.h"
#include "common/core/simd/blas_call.h"

// LAPACK's solver of that equation, which LAPACKE does not wrap. It calls no BLAS.
extern "C" void dlaed4_(const lapack_int* n, const lapack_int* i, const double* d, const double* z,
                        double* delta, const double* rho, double* root, lapack_int* info);

namespace lowrank {
namespace {

using VectorRef = Eigen::Ref<Vector>;

// Joins the eigenpairs of two halves, in place. `vectors` is block diagonal at first.
class HalvesMerger {
 public:
  HalvesMerger(const VectorRef& values, const MatrixRef& vectors, int64_t half, double coupling,
               const ExecutionContext& context)
      : values_(values),
        vectors_(vectors),
        half_(half),
        rho_(2 * std::abs(coupling)),
        z_((vectors.col(half - 1) + std::copysign(1.0, coupling) * vectors.col(half)).transpose() /
           std::sqrt(2)),
        sides_(values.size(), kRight),
        context_(context) {
    std::fill_n(sides_.begin(), half, kLeft);
  }

  absl::Status Run() {
    Deflate();
    if (kept_.empty()) return absl::OkStatus();
    poles_ = values_(kept_);
    RETURN_IF_ERROR(FindRoots());
    if (!kept_.empty()) Combine(ExactWeights());
    return absl::OkStatus();
  }

 private:
  enum Side { kLeft, kBoth, kRight };  // The columns where a vector is not 0.

  // A pair whose z is negligible is final already. A rotation makes it so for one of two that tie.
  void Deflate() {
    const double tolerance = 4 * kEpsilon * std::max(values_.cwiseAbs().maxCoeff(), rho_);
    std::vector<int64_t> order = AllColumns(values_.size());
    std::ranges::sort(order, {}, [&](int64_t j) { return values_[j]; });
    for (const int64_t j : order) {
      if (rho_ * std::abs(z_[j]) <= tolerance) continue;
      if (!kept_.empty() && RotateAway(kept_.back(), j, tolerance)) kept_.pop_back();
      kept_.push_back(j);
    }
  }

  bool RotateAway(int64_t lower, int64_t upper, double tolerance) {
    const double length = std::hypot(z_[lower], z_[upper]);
    const double c = z_[upper] / length, s = -z_[lower] / length;
    const double gap = values_[upper] - values_[lower];
    if (std::abs(gap * c * s) > tolerance) return false;
    vectors_.applyOnTheLeft(lower, upper, Eigen::JacobiRotation<double>(c, s));
    z_[upper] = length;
    values_[lower] += gap * s * s;
    values_[upper] -= gap * s * s;
    if (sides_[lower] != sides_[upper]) sides_[upper] = kBoth;
    return true;
  }

  // Each root is kept as an offset from its nearest pole, so that every gap keeps its digits.
  absl::Status FindRoots() {
    const auto count = static_cast<lapack_int>(kept_.size());
    const Vector z = z_(kept_);
    origins_ = offsets_ = Vector(count);
    if (count <= 2) return FindFewRoots(z);
    std::atomic<lapack_int> failure = 0;
    context_.ParallelFor(count, 64, [&](int64_t begin, int64_t end) {
      Vector gaps(count);
      for (int64_t i = begin; i < end; ++i) {
        const auto number = static_cast<lapack_int>(i + 1);
        lapack_int info = 0;
        dlaed4_(&count, &number, poles_.data(), z.data(), gaps.data(), &rho_, &values_[kept_[i]],
                &info);
        if (info != 0) failure = info;
        const int64_t nearest =
            i + 1 < count && std::abs(gaps[i + 1]) < std::abs(gaps[i]) ? i + 1 : i;
        origins_[i] = poles_[nearest];
        offsets_[i] = -gaps[nearest];
      }
    });
    return CheckLapack("dlaed4", failure);
  }

  // For one or two, dlaed4 gives the eigenvectors in place of the gaps.
  absl::Status FindFewRoots(const Vector& z) {
    const auto count = static_cast<lapack_int>(kept_.size());
    Matrix mixing(count, count);
    for (lapack_int number = 1, info = 0; number <= count; ++number) {
      dlaed4_(&count, &number, poles_.data(), z.data(), &mixing(number - 1, 0), &rho_,
              &values_[kept_[number - 1]], &info);
      RETURN_IF_ERROR(CheckLapack("dlaed4", info));
    }
    vectors_(kept_, Eigen::indexing::all) =
        Product(mixing, Matrix(vectors_(kept_, Eigen::indexing::all)));
    kept_.clear();
    return absl::OkStatus();
  }

  // The z for which the computed roots are exact, which makes the vectors orthogonal.
  Vector ExactWeights() const {
    Vector weights(std::ssize(kept_));
    context_.ParallelFor(weights.size(), 64, [&](int64_t begin, int64_t end) {
      for (int64_t j = begin; j < end; ++j) {
        Vector between = poles_[j] - poles_.array();
        between[j] = 1;
        const double square =
            (((poles_[j] - origins_.array()) - offsets_.array()) / between.array()).prod();
        weights[j] = std::copysign(std::sqrt(std::abs(square)), z_[kept_[j]]);
      }
    });
    return weights;
  }

  // The vector of root λ is Σⱼ zⱼ / (poleⱼ − λ) qⱼ. Each half of it needs about half of the qⱼ.
  void Combine(const Vector& weights) {
    std::vector<int64_t> order = AllColumns(std::ssize(kept_)), rows;
    const auto side_of = [&](int64_t j) { return sides_[kept_[j]]; };
    std::ranges::stable_sort(order, {}, side_of);
    for (const int64_t j : order) rows.push_back(kept_[j]);
    const int64_t width = vectors_.cols() - half_;
    Matrix left = LargeMatrix(std::ssize(rows) - std::ranges::count(order, kRight, side_of), half_);
    Matrix right = LargeMatrix(std::ssize(rows) - std::ranges::count(order, kLeft, side_of), width);
    for (int64_t i = 0; i < left.rows(); ++i) left.row(i) = vectors_.row(rows[i]).head(half_);
    for (int64_t i = 0; i < right.rows(); ++i)
      right.row(i) = vectors_.row(rows[rows.size() - right.rows() + i]).tail(width);

    const Vector poles = poles_(order), z = weights(order);
    const int64_t step = std::clamp<int64_t>(std::ssize(rows) / 2 / context_.threads(), 64, 256);
    context_.ParallelFor(std::ssize(rows), step, [&](int64_t begin, int64_t end) {
      Matrix mixing(end - begin, poles.size()), combined(end - begin, vectors_.cols());
      for (int64_t i = begin; i < end; ++i) {
        mixing.row(i - begin) = z.array() / ((poles.array() - origins_[i]) - offsets_[i]);
        mixing.row(i - begin).normalize();
      }
      Multiply(mixing.leftCols(left.rows()), left, combined.leftCols(half_));
      Multiply(mixing.rightCols(right.rows()), right, combined.rightCols(width));
      for (int64_t i = begin; i < end; ++i) vectors_.row(kept_[i]) = combined.row(i - begin);
    });
  }

  VectorRef values_;
  MatrixRef vectors_;
  const int64_t half_;
  const double rho_;
  Vector z_;
  std::vector<Side> sides_;
  const ExecutionContext& context_;

  std::vector<int64_t> kept_;  // The pairs that are not final, by increasing value.
  Vector poles_;               // Their values.
  Vector origins_, offsets_;   // Of the roots.
};

// `values` is the diagonal at first, and `vectors` is 0.
absl::Status SolveInPlace(VectorRef values, const double* off_diagonal, MatrixRef vectors,
                          const ExecutionContext& context) {
  const int64_t size = values.size(), half = size / 2;
  if (size < kMinParallelEigenproblem) {
    Vector spoiled = Vector::Map(off_diagonal, size);
    return CheckLapack(
        "dstevd", CallBlas(LAPACKE_dstevd, LAPACK_COL_MAJOR, 'V', static_cast<lapack_int>(size),
                           values.data(), spoiled.data(), vectors.data(),
                           static_cast<lapack_int>(vectors.outerStride())));
  }
  const double coupling = off_diagonal[half - 1];
  values.segment(half - 1, 2).array() -= std::abs(coupling);
  absl::Status solved[2];
  context.ParallelFor(2, 1, [&](int64_t side, int64_t) {
    const int64_t first = side * half, count = side == 0 ? half : size - half;
    solved[side] = SolveInPlace(values.segment(first, count), off_diagonal + first,
                                vectors.block(first, first, count, count),
                                context.LimitedTo(context.threads() / 2));
  });
  for (const absl::Status& status : solved) RETURN_IF_ERROR(status);
  return HalvesMerger(values, vectors, half, coupling, context).Run();
}

}  // namespace

absl::StatusOr<Matrix> SolveTridiagonal(const Tridiagonal& t, Vector& values,
                                        const ExecutionContext& context) {
  values = t.diagonal;
  Matrix vectors = LargeZeros(t.size(), t.size());
  RETURN_IF_ERROR(SolveInPlace(values, t.off_diagonal.data(), vectors, context));
  return vectors;
}

}  // namespace lowrank
