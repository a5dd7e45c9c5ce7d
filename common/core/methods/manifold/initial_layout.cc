#include <cmath>

#include "common/core/methods/manifold/lanczos.h"
#include "common/core/methods/manifold/layout.h"
#include "common/core/random/draws.h"

namespace lowrank {
namespace {

// Laplacian eigenmaps: for affinities A and degrees D, the top eigenvectors of D^(−½) A D^(−½)
// after the trivial one, D^(½) 1. The tolerance is loose, since this is only an initialisation.
absl::StatusOr<Matrix> SpectralPositions(const LayoutTask& task, const Graph& affinities) {
  const int64_t m = affinities.rows();
  const Vector roots =
      Eigen::VectorXd(affinities * Eigen::VectorXd::Ones(m)).transpose().cwiseSqrt();
  const Vector trivial = roots.normalized();
  // Plus 2 I, which leaves every other eigenvalue above the 0 that the trivial one gets.
  const auto times = [&](const Vector& vector) -> absl::StatusOr<Vector> {
    RETURN_IF_ERROR(task.context.Report("finding a spectral start"));
    const Vector scaled = vector.cwiseQuotient(roots);
    Vector product = 2 * vector - 3 * vector.dot(trivial) * trivial;
    task.context.ParallelFor(m, 4096, [&](int64_t begin, int64_t end) {
      for (int64_t i = begin; i < end; ++i) product[i] += affinities.row(i).dot(scaled) / roots[i];
    });
    return product;
  };
  ASSIGN_OR_RETURN(
      const Eigenpairs pairs,
      LargestEigenpairs({m, times}, task.options.components(),
                        {.tolerance = 3e-4, .max_restarts = 200, .seeks_repeats = false}));
  return Matrix((pairs.vectors * roots.cwiseInverse().asDiagonal()).transpose());
}

}  // namespace

absl::StatusOr<Matrix> InitialPositions(const LayoutTask& task, const Graph& affinities,
                                        FittedLayout& fit) {
  Matrix found;
  if (task.options.init() == v1::START_SPECTRAL) {
    std::string obstacle;
    if (const int32_t n_connected = FindConnectedComponents(affinities).count; n_connected > 1) {
      obstacle = fmt::format("the graph of neighbours falls into {} pieces", n_connected);
    } else if (auto spectral = SpectralPositions(task, affinities);
               absl::IsDeadlineExceeded(spectral.status())) {
      obstacle = "the spectral one has not converged";
    } else {
      ASSIGN_OR_RETURN(found, std::move(spectral));
    }
    if (!obstacle.empty() && task.init_is_given)
      fit.warnings.push_back(Diagnose("the start is from PCA, since {}", obstacle));
  }
  fit.info.set_init(found.size() > 0 ? "spectral" : "pca");
  if (found.size() == 0) {
    ASSIGN_OR_RETURN(found, task.principal_scores());
  }
  found.rowwise() -= found.colwise().mean().eval();

  // A little noise separates rows at the same position, and fills any missing columns.
  constexpr double kJitter = 0.01;
  Matrix positions(found.rows(), task.options.components());
  Draws(task.seed, Purpose::kJitter, 0)
      .Gaussians({positions.data(), static_cast<size_t>(positions.size())});
  positions *= kJitter;
  if (const double length = found.col(0).stableNorm(); length > 0)
    positions.leftCols(found.cols()) += found / length * std::sqrt(found.rows());
  return positions;
}

}  // namespace lowrank
