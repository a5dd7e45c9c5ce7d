#include "common/core/methods/manifold/lle/barycentric.h"

#include <Eigen/Cholesky>

namespace lowrank {
namespace {

class BarycentricPlacement final : public Placement {
 public:
  explicit BarycentricPlacement(const Layout& layout) : layout_(layout) {}

  Matrix Place(const ScaledRows& rows) const override {
    const Neighbors nearest = layout_.points.Nearest(rows, layout_.neighbors);
    const Matrix weights = BarycentricWeights(layout_.points, nearest.points, nearest.distances);
    Matrix placed = Matrix::Zero(weights.rows(), layout_.positions.cols());
    for (int64_t i = 0; i < weights.rows(); ++i) {
      for (int64_t j = 0; j < weights.cols(); ++j)
        placed.row(i) += weights(i, j) * layout_.positions.row(nearest.points(i, j));
    }
    return placed;
  }

 private:
  const Layout& layout_;
};

}  // namespace

// The Gram matrix of the neighbours less the row comes from distances, so sparse rows stay sparse.
Matrix BarycentricWeights(const Points& points, const Eigen::Ref<const IndexMatrix>& neighbors,
                          const ConstMatrixRef& distances) {
  constexpr double kRidge = 1e-3;  // As a share of the trace.
  const int64_t count = neighbors.cols();
  Matrix weights = Matrix::Ones(neighbors.rows(), count);
  Eigen::MatrixXd gram = Eigen::MatrixXd::Zero(count, count);
  Eigen::LLT<Eigen::MatrixXd> cholesky(count);
  for (int64_t i = 0; i < neighbors.rows(); ++i) {
    const Vector squares = distances.row(i).cwiseAbs2();
    const double trace = std::max(squares.sum(), std::numeric_limits<double>::min());
    for (int64_t a = 0; a < count; ++a) {
      gram(a, a) = squares[a] / trace + kRidge;
      for (int64_t b = 0; b < a; ++b) {
        const double between =
            points.SquaredDistance(points.view(), neighbors(i, a), neighbors(i, b));
        gram(a, b) = (squares[a] + squares[b] - between) / (2 * trace);
      }
    }
    const Eigen::VectorXd solved = cholesky.compute(gram).solve(Eigen::VectorXd::Ones(count));
    weights.row(i) = solved.transpose() / solved.sum();
  }
  return weights;
}

std::unique_ptr<Placement> MakeBarycentricPlacement(const Layout& layout) {
  return std::make_unique<BarycentricPlacement>(layout);
}

}  // namespace lowrank
