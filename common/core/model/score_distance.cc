#include "common/core/model/score_distance.h"

#include <algorithm>
#include <cmath>

#include "common/core/engine/affine_stage.h"
#include "common/core/linalg/products.h"
#include "common/core/model/axes.h"

namespace lowrank {
namespace {

double RootOfRatio(double squared_distance, double squared_spread) {
  return squared_spread > 0 ? std::sqrt(squared_distance / squared_spread) : 0;
}

// Turns principal scores, a row for each axis, into the first `count` that the model serves.
absl::StatusOr<Matrix> AsServed(const v1::Model& model, Matrix scores, int64_t count) {
  ASSIGN_OR_RETURN(const AxesStages stages, AxesStages::Of(model));
  ASSIGN_OR_RETURN(const AffineView affine, ViewAffine(model.stages(stages.affine).affine()));
  scores = Vector(affine.gain).asDiagonal() * scores;
  if (!stages.is_rotated) return Matrix(scores.topRows(count));
  ASSIGN_OR_RETURN(const AffineView rotation, ViewAffine(model.stages(stages.affine + 1).affine()));
  return Product(rotation.components.topRows(count), scores);
}

}  // namespace

double ScoreDistance(const Matrix& ours, const Matrix& theirs) {
  const auto spread = [](const Matrix& scores) {
    return (scores.colwise() - scores.rowwise().mean()).squaredNorm();
  };
  return RootOfRatio((ours - theirs).squaredNorm(), std::max(spread(ours), spread(theirs)));
}

// A row is taken to be the mean, plus a deviation along each of our k axes. Scores are linear, so
// their mean squares follow from the scores of those k deviations and of the mean.
absl::StatusOr<double> ScoreDistance(const v1::Model& model, const v1::Model& predecessor,
                                     const std::vector<int64_t>& permutation) {
  ASSIGN_OR_RETURN(Axes ours, Axes::Of(model, Axes::Kind::kPrincipal));
  ASSIGN_OR_RETURN(Axes theirs, Axes::Of(predecessor, Axes::Kind::kPrincipal));
  theirs.Renumber(permutation);
  ShareColumns(ours, theirs);
  v1::ModelInfo fitted = model.info();
  if (fitted.has_manifold()) fitted.set_n_samples(fitted.manifold().n_fitted());
  const Vector deviations = PrincipalVariances(fitted).cwiseSqrt();
  const int64_t k = ours.directions.rows(), shared = std::min(k, theirs.directions.rows());
  if (deviations.size() != k) return InvalidArgument("its variances do not fit its components");

  // (k + 1) × m, in the predecessor's units.
  Matrix steps(k + 1, ours.directions.cols());
  steps.topRows(k) = deviations.asDiagonal() * ours.directions * ours.scale.asDiagonal();
  steps.row(k) = ours.mean - theirs.mean;
  steps = steps * theirs.scale.cwiseInverse().asDiagonal();
  Matrix own = Matrix::Zero(k, k + 1);
  own.diagonal() = deviations;
  ASSIGN_OR_RETURN(const Matrix now, AsServed(model, std::move(own), shared));
  ASSIGN_OR_RETURN(const Matrix before,
                   AsServed(predecessor, ProductWithTranspose(theirs.directions, steps), shared));
  return RootOfRatio((now - before).squaredNorm(),
                     std::max(now.squaredNorm(), before.leftCols(k).squaredNorm()));
}

}  // namespace lowrank
