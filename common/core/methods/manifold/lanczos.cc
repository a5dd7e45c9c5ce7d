#include "common/core/methods/manifold/lanczos.h"

#include <algorithm>
#include <cmath>

#include "common/core/linalg/products.h"
#include "common/core/random/draws.h"

namespace lowrank {
namespace {

// Of a matrix that may have negative eigenvalues, which TopEigenpairs does not take.
absl::StatusOr<Eigenpairs> LargestOfDense(Matrix upper, int64_t count) {
  MirrorUpper(upper);
  const double shift = upper.norm();
  upper.diagonal().array() += shift;
  ASSIGN_OR_RETURN(Eigenpairs pairs, TopEigenpairs(upper, [&](const Vector&) { return count; }));
  return Eigenpairs{pairs.values.head(count).array() - shift, std::move(pairs.vectors)};
}

// Lanczos iteration with Wu and Simon's thick restart, outside the span of some known rows.
class Lanczos {
 public:
  // The basis is tested only when it is full, and a product can be costly, so it is kept small.
  Lanczos(const SymmetricOperator& matrix, const Matrix& known, int64_t count, uint64_t attempt)
      : matrix_(matrix),
        known_(known),
        count_(count),
        size_(2 * count + 10),
        draws_(0, Purpose::kLanczosStart, attempt),
        basis_(size_ + 1, matrix.size),
        restricted_(Matrix::Zero(size_, size_)) {}

  absl::StatusOr<Eigenpairs> Run(const LanczosOptions& options) {
    const int64_t kept = (count_ + size_) / 2;
    DrawRow(0);
    for (int64_t restart = 0; restart <= options.max_restarts; ++restart) {
      double coupling = 0;  // Of the basis to the row that follows it.
      for (int64_t row = restart == 0 ? 0 : kept; row < size_; ++row) {
        ASSIGN_OR_RETURN(coupling, Extend(row));
      }
      ASSIGN_OR_RETURN(const Eigenpairs ritz, LargestOfDense(restricted_, kept));
      basis_.topRows(kept) = Product(ritz.vectors, basis_.topRows(size_));
      // No product resolves less than the rounding of the largest eigenvalue.
      const Vector sizes = ritz.values.head(count_).cwiseAbs();
      const Vector residuals = coupling * ritz.vectors.col(size_ - 1).head(count_).cwiseAbs();
      if ((residuals.array() <= options.tolerance * sizes.array() + kEpsilon * sizes[0]).all())
        return Eigenpairs{ritz.values.head(count_), basis_.topRows(count_)};
      basis_.row(kept) = basis_.row(size_);
      restricted_.topLeftCorner(kept, kept) = ritz.values.asDiagonal();
    }
    return DeadlineExceeded(
        "the eigensolver has not converged; try another `components` or `neighbors`");
  }

 private:
  // Removes the parts along the known rows and the first `rows` of the basis, and returns the
  // latter's coefficients. A second sweep removes what rounding has left.
  Vector Orthogonalize(Vector& vector, int64_t rows) const {
    Vector sum = Vector::Zero(rows);
    for (int sweep = 0; sweep < 2; ++sweep) {
      const Vector along = vector * basis_.topRows(rows).transpose();
      vector.noalias() -= along * basis_.topRows(rows);
      for (const auto& row : known_.rowwise()) vector -= vector.dot(row) * row;
      sum += along;
    }
    return sum;
  }

  void DrawRow(int64_t row) {
    Vector drawn(matrix_.size);
    draws_.Gaussians({drawn.data(), static_cast<size_t>(drawn.size())});
    Orthogonalize(drawn, row);
    basis_.row(row) = drawn.normalized();
  }

  // Makes the next row from this one's product, and returns the product's length along it.
  absl::StatusOr<double> Extend(int64_t row) {
    ASSIGN_OR_RETURN(Vector image, matrix_.times(basis_.row(row)));
    const double whole = image.stableNorm();
    restricted_.col(row).head(row + 1) = Orthogonalize(image, row + 1);
    const double length = image.stableNorm();
    // If only rounding is left, the basis spans an invariant subspace, and any row may follow it.
    const bool is_invariant = length <= 4 * kEpsilon * whole;
    if (is_invariant) {
      DrawRow(row + 1);
    } else {
      basis_.row(row + 1) = image / length;
    }
    return is_invariant ? 0 : length;
  }

  const SymmetricOperator& matrix_;
  const Matrix& known_;
  const int64_t count_;
  const int64_t size_;
  Draws draws_;
  Matrix basis_;       // size + 1 orthonormal rows.
  Matrix restricted_;  // The upper triangle of basis · matrix · basisᵀ.
};

absl::StatusOr<Eigenpairs> SolveWhole(const SymmetricOperator& matrix, int64_t count) {
  Matrix whole(matrix.size, matrix.size);
  for (int64_t i = 0; i < matrix.size; ++i) {
    ASSIGN_OR_RETURN(whole.row(i), matrix.times(Vector::Unit(matrix.size, i)));
  }
  return LargestOfDense(std::move(whole), count);
}

}  // namespace

absl::StatusOr<Eigenpairs> LargestEigenpairs(const SymmetricOperator& matrix, int64_t count,
                                             const LanczosOptions& options) {
  constexpr int64_t kSmall = 100;
  if (matrix.size <= kSmall + 3 * count) return SolveWhole(matrix, count);
  ASSIGN_OR_RETURN(Eigenpairs pairs,
                   Lanczos(matrix, Matrix(0, matrix.size), count, 0).Run(options));
  for (int64_t attempt = 1; options.seeks_repeats && attempt < count; ++attempt) {
    constexpr double kRough = 1e-2, kTie = 1e-9;
    const double threshold = pairs.values[count - 1] * (1 + kTie);
    ASSIGN_OR_RETURN(Eigenpairs next,
                     Lanczos(matrix, pairs.vectors, 1, attempt).Run({.tolerance = kRough}));
    if (next.values[0] <= threshold) break;
    ASSIGN_OR_RETURN(next, Lanczos(matrix, pairs.vectors, 1, attempt).Run(options));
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
