#include "common/core/model/model_diff.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "common/core/linalg/factors.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "common/core/model/axes.h"
#include "common/core/model/columns_match.h"
#include "common/core/model/model_info.h"

namespace lowrank {
namespace {

constexpr double kDegrees = 180 / std::numbers::pi;

// Cosines alone would lose the small angles, and sines the large.
absl::StatusOr<Vector> PrincipalAngles(const Matrix& fewer, const Matrix& more) {
  const Matrix overlap = ProductWithTranspose(fewer, more);
  ASSIGN_OR_RETURN(const Vector cosines, SingularValues(overlap));
  ASSIGN_OR_RETURN(const Vector sines, SingularValues(fewer - Product(overlap, more)));
  if (sines.size() != cosines.size()) return InvalidArgument("there are more axes than columns");
  return Vector(sines.reverse().binaryExpr(
      cosines, [](double sine, double cosine) { return kDegrees * std::atan2(sine, cosine); }));
}

double TotalVariance(const v1::Spectrum& spectrum) {
  const auto& ratios = spectrum.explained_variance_ratio();
  const auto at = static_cast<int>(std::ranges::max_element(ratios) - ratios.begin());
  return ratios[at] > 0 ? spectrum.explained_variance(at) / ratios[at] : 0;
}

// An uncentred model subtracts no mean, and only its summary has one.
absl::StatusOr<Axes> AxesWithMean(const v1::Model& model) {
  ASSIGN_OR_RETURN(Axes axes, Axes::Of(model));
  if (model.info().centered() || !model.has_summary()) return axes;
  ASSIGN_OR_RETURN(axes.mean, ViewMatrix("mean", model.summary().mean(), 1, axes.mean.size()));
  return axes;
}

}  // namespace

absl::StatusOr<ModelDiff> DiffModels(const v1::Model& first, const v1::Model& second) {
  RETURN_IF_ERROR(CheckHasAxes(first.info()));
  ASSIGN_OR_RETURN(const std::vector<int64_t> permutation, MatchModels(first, second));
  ASSIGN_OR_RETURN(Axes before, AxesWithMean(first));
  ASSIGN_OR_RETURN(Axes after, AxesWithMean(second));
  after.Renumber(permutation);
  ShareColumns(before, after);

  ModelDiff diff;
  const Matrix& a = before.directions;
  const Matrix& b = after.directions;
  ASSIGN_OR_RETURN(diff.principal_angles,
                   a.rows() < b.rows() ? PrincipalAngles(a, b) : PrincipalAngles(b, a));
  diff.axis_angles.resize(diff.principal_angles.size());
  diff.variance_change.resize(diff.axis_angles.size());
  for (int j = 0; j < diff.axis_angles.size(); ++j) {
    diff.variance_change[j] = second.info().spectrum().explained_variance(j) -
                              first.info().spectrum().explained_variance(j);
    diff.axis_angles[j] =
        2 * kDegrees * std::atan2((a.row(j) - b.row(j)).norm(), (a.row(j) + b.row(j)).norm());
  }
  diff.first_total_variance = TotalVariance(first.info().spectrum());
  diff.second_total_variance = TotalVariance(second.info().spectrum());
  diff.columns = before.columns;
  diff.mean_shift = after.mean - before.mean;
  if (diff.first_total_variance > 0) {
    diff.relative_mean_shift =
        diff.mean_shift.cwiseQuotient(before.scale).norm() / std::sqrt(diff.first_total_variance);
  }
  return diff;
}

}  // namespace lowrank
