#include "common/core/methods/pca/krylov_basis.h"

#include <algorithm>

#include "common/core/linalg/factors.h"
#include "common/core/linalg/products.h"

namespace lowrank {

absl::StatusOr<KrylovBasis> KrylovBasis::From(Matrix initial, uint64_t seed,
                                              const ExecutionContext& context) {
  KrylovBasis basis(seed, context);
  basis.basis_.resize(0, initial.cols());
  RETURN_IF_ERROR(basis.Append(std::move(initial)));
  return basis;
}

KrylovBasis KrylovBasis::FromOrthonormal(Matrix block, uint64_t seed,
                                         const ExecutionContext& context) {
  KrylovBasis basis(seed, context);
  basis.images_.resize(0, block.rows());
  basis.basis_ = std::move(block);
  return basis;
}

absl::Status KrylovBasis::Append(Matrix block, bool is_projected) {
  const int64_t added = std::min(block.rows(), basis_.cols() - basis_.rows());
  block.conservativeResize(added, Eigen::NoChange);
  ASSIGN_OR_RETURN(block, Orthonormalize(std::move(block), basis_, seed_, context_, is_projected));
  basis_.conservativeResize(basis_.rows() + added, Eigen::NoChange);
  Copy(block, basis_.bottomRows(added), context_);
  images_.conservativeResizeLike(Matrix::Zero(size(), basis_.rows()));
  return absl::OkStatus();
}

absl::Status KrylovBasis::Extend(Matrix image) {
  RETURN_IF_ERROR(ExtendWithoutSolving(std::move(image)));
  return FindRitzPairs();
}

// The image's coefficients in the basis serve both for T and to take that part out of it.
absl::Status KrylovBasis::ExtendWithoutSolving(Matrix image) {
  last_block_rows_ = image.rows();
  const Matrix inside = ProductWithTranspose(image, basis_, context_);
  SubtractProduct(inside, basis_, image, context_);
  Matrix block = LargeMatrix(image.rows(), image.cols());
  Copy(image, block, context_);
  RETURN_IF_ERROR(Append(std::move(block), /*is_projected=*/true));
  const int64_t added = basis_.rows() - inside.cols();
  images_.conservativeResize(size() + image.rows(), Eigen::NoChange);
  images_.bottomRows(image.rows()) << inside,
      ProductWithTranspose(image, basis_.bottomRows(added), context_);
  return absl::OkStatus();
}

absl::Status KrylovBasis::FindRitzPairs() {
  const auto restricted = images_.leftCols(size());
  ASSIGN_OR_RETURN(ritz_, AllEigenpairs((restricted + restricted.transpose()) / 2));
  ritz_.values = ritz_.values.cwiseMax(0.0);
  return absl::OkStatus();
}

absl::Status KrylovBasis::Widen(int64_t rows) {
  return Append(Matrix::Zero(std::max<int64_t>(0, rows - pending().rows()), basis_.cols()));
}

Matrix KrylovBasis::Residuals() const {
  return Product(ritz_.vectors, images_.rightCols(pending().rows()));
}

Matrix KrylovBasis::RitzVectors() const {
  return Product(ritz_.vectors, basis_.topRows(size()), context_);
}

// Wu and Simon's thick restart: the Ritz vectors keep the form K S = T K + B Q, with T diagonal.
void KrylovBasis::Restart(int64_t rows) {
  const int64_t waiting = pending().rows();
  Matrix images(rows, rows + waiting);
  images << Matrix(ritz_.values.head(rows).asDiagonal()), Residuals().topRows(rows);
  basis_.topRows(rows) = Product(ritz_.vectors.topRows(rows), basis_.topRows(size()), context_);
  for (int64_t i = 0; i < waiting; ++i) basis_.row(rows + i) = basis_.row(size() + i);
  basis_.conservativeResize(rows + waiting, Eigen::NoChange);
  images_ = std::move(images);
  ritz_ = {ritz_.values.head(rows), Matrix::Identity(rows, rows)};
}

// A Ritz value θ with residual r is within r of an eigenvalue. Where the rest of the spectrum lies
// below λ < θ, it is short by at most r² / (θ − λ), of which the Nyström form makes up r² / θ. We
// know λ only roughly, and so allow twice that.
double KrylovBasis::ErrorOfTop(int64_t k, const Vector& noise, std::optional<int64_t> found) const {
  const Vector residuals = Residuals().rowwise().norm();
  const int64_t outside = std::min(found.value_or(last_block_rows_), size() - 1);
  const double rest = ritz_.values[outside] + residuals[outside];
  double worst = 0;
  for (int64_t i = 0; i < k; ++i) {
    const double value = ritz_.values[i];
    if (std::min(residuals[i], value) <= noise[i]) continue;
    const double fraction = residuals[i] / std::max(value, residuals[i]);
    worst = std::max(
        worst, value > rest ? std::min(fraction, 2 * fraction * fraction * rest / (value - rest))
                            : fraction);
  }
  return worst;
}

absl::StatusOr<Eigenpairs> KrylovBasis::Solve(const CountRule& count, const Vector& noise) const {
  Matrix factor(size(), basis_.rows());
  factor << ritz_.values.cwiseSqrt().asDiagonal() * ritz_.vectors,
      (ritz_.values + noise).cwiseSqrt().cwiseInverse().asDiagonal() * Residuals();
  ASSIGN_OR_RETURN(Eigenpairs pairs, TopEigenpairs(RowGram(factor.transpose()), count));
  pairs.vectors = Product(pairs.vectors, basis_, context_);
  return pairs;
}

}  // namespace lowrank
