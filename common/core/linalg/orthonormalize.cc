#include "common/core/linalg/orthonormalize.h"

#include <cmath>

#include "common/core/linalg/eigenpairs.h"
#include "common/core/linalg/products.h"
#include "common/core/random/draws.h"

namespace lowrank {
namespace {

// Rows that are 0 take the next of the draws.
void NormalizeRows(Matrix& block, Draws& draws) {
  constexpr double kShortest = 1e-140;
  for (auto row : block.rowwise()) {
    double length = row.norm();
    if (length < kShortest) {
      draws.Gaussians({row.data(), static_cast<size_t>(row.size())});
      length = row.norm();
    }
    row *= 1 / length;
  }
}

}  // namespace

// Stathopoulos and Wu's SVQB, repeated. It is all matrix products, unlike Householder's method, and
// each sweep brings out directions 1e-7 times as faint as the one before.
absl::StatusOr<Matrix> Orthonormalize(Matrix block, const ConstMatrixRef& basis, uint64_t seed,
                                      const ExecutionContext& context) {
  constexpr int kMaxSweeps = 12;
  constexpr double kResolved = 1e-14;
  Draws draws(seed, Purpose::kFreshDirections, basis.rows());
  for (int sweep = 0; sweep < kMaxSweeps && block.rows() > 0; ++sweep) {
    NormalizeRows(block, draws);
    SubtractProduct(ProductWithTranspose(block, basis, context), basis, block, context);
    ASSIGN_OR_RETURN(const Eigenpairs pairs, AllEigenpairs(RowGram(block, context)));
    const Vector scales = pairs.values.unaryExpr([&](double value) {
      const double floor = kResolved * pairs.values[0];
      const bool is_lost = floor <= 0 || (sweep >= 2 && value < 1e-10);
      return is_lost ? 0 : 1 / std::sqrt(std::max(value, floor));
    });
    const Matrix transform = scales.asDiagonal() * pairs.vectors;
    // The last sweep turns back, so that rows that were orthonormal stay as they were.
    if (pairs.values.minCoeff() > 0.1)
      return Product(Product(pairs.vectors.transpose(), transform), block, context);
    block = Product(transform, block, context);
  }
  if (block.rows() == 0) return block;
  return Internal("{} rows could not be made orthonormal", block.rows());
}

void Perturb(Matrix& block, double share, uint64_t seed) {
  const double size = share * block.norm() * std::sqrt(12 / static_cast<double>(block.size()));
  Draws draws(seed, Purpose::kPerturbation, 0);
  for (double& value : block.reshaped<Eigen::RowMajor>()) value += size * (draws.Uniform() - 0.5);
}

}  // namespace lowrank
