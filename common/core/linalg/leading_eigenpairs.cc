#include "common/core/linalg/leading_eigenpairs.h"

#include <cmath>

#include "common/core/linalg/orthonormalize.h"
#include "common/core/linalg/products.h"

namespace lowrank {
namespace {

// A narrower block needs fewer products, but reads the whole matrix for each few.
constexpr int64_t kLanczosBlock = 16;

// A block finds only its own number of directions of one eigenvalue.
bool MayLackRepeats(const Vector& values) {
  constexpr double kTie = 1e-6;
  for (int64_t i = 0; i + kLanczosBlock <= values.size(); ++i) {
    if (values[i + kLanczosBlock - 1] > (1 - kTie) * values[i]) return true;
  }
  return false;
}

}  // namespace

// Block Lanczos iteration, with every block made orthogonal to all before it.
std::optional<Eigenpairs> TryLeadingEigenpairs(const Matrix& symmetric, int64_t k,
                                               const ExecutionContext& context) {
  constexpr int64_t kMinSize = 1536;
  constexpr double kResidualShare = 64 * kEpsilon;  // Of the largest value.
  constexpr double kSmallestShare = 1e-6;
  const int64_t d = symmetric.rows(), b = kLanczosBlock;
  // Beyond this many rows, the direct solver would have been as quick.
  const int64_t max_rows = d / 3 / b * b;
  const double scale = symmetric.trace();
  int64_t next_check = 4 * k + 8 * b;
  if (d < kMinSize || next_check > max_rows || !std::isnormal(scale)) return std::nullopt;

  Matrix basis = LargeMatrix(max_rows + b, d);
  Matrix restricted = Matrix::Zero(max_rows + b, max_rows + b);  // basis S basisᵀ, upper part.
  Matrix image = Matrix::Zero(b, d);  // Orthonormalize draws the first block at random.
  for (int64_t rows = 0; rows <= max_rows; rows += b) {
    const absl::StatusOr<Matrix> block = Orthonormalize(image, basis.topRows(rows), 0, context);
    if (!block.ok()) return std::nullopt;
    if (rows >= std::min(next_check, max_rows)) {
      const Matrix known = restricted.topLeftCorner(rows, rows).selfadjointView<Eigen::Upper>();
      absl::StatusOr<Eigenpairs> ritz = TopEigenpairs(known, [&](const Vector&) { return k; });
      if (!ritz.ok() || ritz->values[k - 1] < kSmallestShare * ritz->values[0]) return std::nullopt;
      // Only the last block's image leaves the basis.
      const Matrix residuals =
          Product(ritz->vectors.rightCols(b), ProductWithTranspose(image, *block));
      if (residuals.rowwise().norm().maxCoeff() <= kResidualShare * ritz->values[0]) {
        if (MayLackRepeats(ritz->values.head(k))) return std::nullopt;
        return Eigenpairs{scale * ritz->values.head(k),
                          Product(ritz->vectors, basis.topRows(rows), context)};
      }
      next_check = rows + rows / 6;
    }
    basis.middleRows(rows, b) = *block;
    image = Product(*block, symmetric, context) / scale;
    restricted.block(0, rows, rows + b, b) =
        ProductWithTranspose(basis.topRows(rows + b), image, context);
  }
  return std::nullopt;
}

}  // namespace lowrank
