// Locally linear embedding (Roweis and Saul, 2000) writes each row as a weighted sum of its
// neighbours, and finds positions that the same weights reproduce.
#include <Eigen/Cholesky>

#include "common/base/text.h"
#include "common/core/methods/manifold/lanczos.h"
#include "common/core/methods/manifold/layout.h"
#include "common/core/methods/manifold/lle/sparse_cholesky.h"
#include "common/core/methods/manifold/manifold.h"

namespace lowrank {
namespace {

// For each row, the weights with a sum of 1 that best reconstruct it from its neighbours. The local
// Gram matrix comes from distances, so sparse rows stay sparse.
Matrix BarycentricWeights(const Points& points, const Eigen::Ref<const IndexMatrix>& neighbors,
                          const ConstMatrixRef& distances) {
  constexpr double kRidge = 1e-3;  // As a fraction of the trace, as in scikit-learn.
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

// The cost matrix is singular, so it gets the smallest shift at which the factorisation succeeds.
absl::StatusOr<SparseCholesky> FactorCost(const Graph& cost, const LayoutTask& task) {
  for (double shift = 1e-14; true; shift *= 100) {
    auto factor =
        SparseCholesky::Of(cost, shift, task.memory_bytes, task.context, task.reserve_memory);
    if (!absl::IsOutOfRange(factor.status()) || shift > 1e-6) return factor;
  }
}

// With W the weights, the positions are the bottom eigenvectors of (I − W)ᵀ(I − W) after the
// constant one, and so the top ones of its inverse.
absl::StatusOr<FittedLayout> FitLle(const LayoutTask& task) {
  const int64_t m = task.points.size(), count = task.options.neighbors();
  const Neighbors& nearest = task.nearest;
  Matrix weights(m, count);
  RETURN_IF_ERROR(task.context.ParallelFor(
      "weighing neighbours", m, Points::kBlockRows, [&](int64_t begin, int64_t end) {
        weights.middleRows(begin, end - begin) =
            BarycentricWeights(task.points, nearest.points.middleRows(begin, end - begin),
                               nearest.distances.middleRows(begin, end - begin));
      }));
  Graph residual(m, m);
  residual.setIdentity();
  residual -= Directed(nearest, weights);

  ASSIGN_OR_RETURN(const SparseCholesky factor,
                   FactorCost(Graph(residual.transpose()) * residual, task));
  const auto centered = [](const Vector& vector) -> Vector {
    return vector.array() - vector.mean();
  };
  const auto solve = [&](const Vector& vector) -> absl::StatusOr<Vector> {
    RETURN_IF_ERROR(task.context.Report("finding eigenvectors"));
    return centered(factor.Solve(centered(vector)));
  };
  ASSIGN_OR_RETURN(const Eigenpairs pairs,
                   LargestEigenpairs({m, solve}, task.options.components(), {.tolerance = 1e-10}));

  FittedLayout fit{pairs.vectors.transpose()};
  fit.rule.set_neighbors(count);
  fit.rule.mutable_lle();
  fit.info.set_reconstruction_error(Matrix(residual * fit.positions).squaredNorm());
  if (const int32_t n_connected = FindConnectedComponents(residual).count; n_connected > 1) {
    fit.warnings.push_back(
        Diagnose("the graph of neighbours falls into {} pieces, so up to {} can only tell the "
                 "pieces apart; give more `neighbors`, or fit each piece alone",
                 n_connected, Counted(n_connected - 1, "component")));
  }
  return fit;
}

absl::StatusOr<v1::Model> TrainLle(const v1::JobSpec& spec, Cluster& cluster) {
  ManifoldJob job(spec, spec.lle());
  job.fit = FitLle;
  job.adapt = AdaptNeighbors;
  job.fits_distinct_rows = true;
  return TrainManifold(std::move(job), cluster);
}

}  // namespace

std::unique_ptr<Placement> MakeBarycentricPlacement(const Layout& layout) {
  return std::make_unique<BarycentricPlacement>(layout);
}

MethodDef LleMethod() { return ManifoldMethod(v1::JobSpec::kLle, TrainLle); }

}  // namespace lowrank
