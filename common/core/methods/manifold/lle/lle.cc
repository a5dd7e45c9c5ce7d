#include "common/base/text.h"
#include "common/core/methods/manifold/lanczos.h"
#include "common/core/methods/manifold/lle/barycentric.h"
#include "common/core/methods/manifold/lle/sparse_cholesky.h"
#include "common/core/methods/manifold/manifold.h"

namespace lowrank {
namespace {

// The cost is singular, so it gets the least shift that rounding allows.
absl::StatusOr<SparseCholesky> FactorCost(const Graph& cost, const LayoutTask& task) {
  for (double shift = 1e-14; true; shift *= 100) {
    auto factor = SparseCholesky::Of(cost, shift, task.memory_bytes, task.context);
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
  if (const int32_t pieces = PiecesOf(residual).count; pieces > 1) {
    fit.warnings.push_back(
        Diagnose("the graph of neighbours falls into {} pieces, so up to {} can only tell the "
                 "pieces apart; give more `neighbors`, or fit each piece alone",
                 pieces, Counted(pieces - 1, "component")));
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

MethodDef LleMethod() { return ManifoldMethod(v1::JobSpec::kLle, TrainLle); }

}  // namespace lowrank
