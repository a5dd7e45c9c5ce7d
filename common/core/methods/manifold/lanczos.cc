#include "common/core/methods/manifold/lanczos.h"

#include <Spectra/SymEigsSolver.h>

#include "common/core/linalg/products.h"
#include "common/core/random/draws.h"

namespace lowrank {
namespace {

// The matrix, less its part in the span of some orthonormal rows, in the form that Spectra takes.
struct Deflated {
  using Scalar = double;

  int64_t rows() const { return matrix.size; }
  int64_t cols() const { return matrix.size; }

  Vector Outside(Vector vector) const {
    for (const auto& row : known.rowwise()) vector -= vector.dot(row) * row;
    return vector;
  }

  // Spectra has no other way to be stopped than an exception.
  void perform_op(const double* in, double* out) const {
    const absl::StatusOr<Vector> product = matrix.times(Outside(ConstMatrixMap(in, 1, rows())));
    failure = product.status();
    if (!product.ok()) throw std::runtime_error("stopped");
    MatrixMap(out, 1, rows()) = Outside(*product);
  }

  const SymmetricOperator& matrix;
  Matrix known;
  mutable absl::Status failure = {};
};

absl::StatusOr<Eigenpairs> Iterate(Deflated matrix, int64_t count, const LanczosOptions& options,
                                   uint64_t attempt) {
  // Spectra tests for convergence only when its basis is full, and a product can be costly.
  const int64_t basis = 2 * count + 10;
  Vector start(matrix.rows());
  Draws(0, Purpose::kLanczosStart, attempt)
      .Gaussians({start.data(), static_cast<size_t>(start.size())});
  try {
    Spectra::SymEigsSolver<Deflated> solver(matrix, count, basis);
    solver.init(start.data());
    solver.compute(Spectra::SortRule::LargestAlge, options.max_restarts, options.tolerance);
    if (solver.info() == Spectra::CompInfo::Successful)
      return Eigenpairs{solver.eigenvalues().transpose(), solver.eigenvectors().transpose()};
  } catch (const std::runtime_error&) {
    RETURN_IF_ERROR(matrix.failure);
  }
  return DeadlineExceeded(
      "the eigensolver has not converged; try another `components` or `neighbors`");
}

absl::StatusOr<Eigenpairs> SolveWhole(const SymmetricOperator& matrix, int64_t count) {
  Matrix whole(matrix.size, matrix.size);
  for (int64_t i = 0; i < matrix.size; ++i) {
    ASSIGN_OR_RETURN(whole.row(i), matrix.times(Vector::Unit(matrix.size, i)));
  }
  MirrorUpper(whole);
  const double shift = whole.norm();  // TopEigenpairs takes no negative eigenvalues.
  whole.diagonal().array() += shift;
  ASSIGN_OR_RETURN(Eigenpairs pairs, TopEigenpairs(whole, [&](const Vector&) { return count; }));
  return Eigenpairs{pairs.values.head(count).array() - shift, std::move(pairs.vectors)};
}

}  // namespace

absl::StatusOr<Eigenpairs> LargestEigenpairs(const SymmetricOperator& matrix, int64_t count,
                                             const LanczosOptions& options) {
  constexpr int64_t kSmall = 100;
  if (matrix.size <= kSmall + 3 * count) return SolveWhole(matrix, count);
  ASSIGN_OR_RETURN(Eigenpairs pairs, Iterate({matrix, Matrix(0, matrix.size)}, count, options, 0));
  for (int64_t attempt = 1; options.seeks_repeats && attempt < count; ++attempt) {
    constexpr double kRough = 1e-2, kTie = 1e-9;
    const double threshold = pairs.values[count - 1] * (1 + kTie);
    ASSIGN_OR_RETURN(Eigenpairs next,
                     Iterate({matrix, pairs.vectors}, 1, {.tolerance = kRough}, attempt));
    if (next.values[0] <= threshold) break;
    ASSIGN_OR_RETURN(next, Iterate({matrix, pairs.vectors}, 1, options, attempt));
    int64_t at = count - 1;
    for (; at > 0 && pairs.values[at - 1] < next.values[0]; --at) {
      pairs.values[at] = pairs.values[at - 1];
      pairs.vectors.row(at) = pairs.vectors.row(at - 1);
    }
    pairs.values[at] = next.values[0];
    pairs.vectors.row(at) = next.vectors;
  }
  return pairs;
}

}  // namespace lowrank
