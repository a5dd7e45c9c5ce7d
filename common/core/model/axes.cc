#include "common/core/model/axes.h"

#include <algorithm>
#include <cmath>

#include "common/core/data/tensor.h"
#include "common/core/engine/affine_stage.h"
#include "common/core/engine/normalize_stage.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/products.h"
#include "common/core/model/model_info.h"

namespace lowrank {

absl::StatusOr<AxesStages> AxesStages::Of(const v1::Model& model) {
  if (!HasLoadings(model.info())) return CheckHasAxes(model.info());
  const auto is = [&](int at, v1::Stage::KindCase kind) {
    return at >= 0 && at < model.stages_size() && model.stages(at).kind_case() == kind;
  };
  AxesStages stages{.first = model.base_stages()};
  stages.affine = stages.first + (is(stages.first, v1::Stage::kSelect) ? 1 : 0);
  stages.is_rotated =
      is(stages.affine, v1::Stage::kAffine) && is(stages.affine + 1, v1::Stage::kAffine);
  if (is(stages.affine, v1::Stage::kAffine) &&
      StagesBeforeNormalization(model.stages()) == stages.affine + (stages.is_rotated ? 2 : 1))
    return stages;
  return InvalidArgument("its stages are not those of {}", model.info().method());
}

absl::StatusOr<std::vector<int64_t>> ColumnsOfAxes(const v1::Model& model) {
  ASSIGN_OR_RETURN(const AxesStages stages, AxesStages::Of(model));
  const v1::Stage& first = model.stages(stages.first);
  if (first.has_affine()) return AllColumns(std::ssize(first.affine().mean().data()) / 8);
  ASSIGN_OR_RETURN(const auto columns, ViewColumns(first.select().columns()));
  return std::vector(columns.begin(), columns.end());
}

absl::StatusOr<Axes> Axes::Of(const v1::Model& model, Kind kind) {
  ASSIGN_OR_RETURN(const AxesStages stages, AxesStages::Of(model));
  ASSIGN_OR_RETURN(const AffineView affine, ViewAffine(model.stages(stages.affine).affine()));
  ASSIGN_OR_RETURN(std::vector<int64_t> columns, ColumnsOfAxes(model));
  Axes axes{std::move(columns), affine.mean, affine.scale, affine.components};
  if (kind == Kind::kLoadings && !model.info().rotation().empty())
    axes.directions = ReciprocalsOrZero(affine.gain).asDiagonal() * axes.directions;
  if (stages.is_rotated && kind != Kind::kPrincipal) {
    ASSIGN_OR_RETURN(const AffineView rotation,
                     ViewAffine(model.stages(stages.affine + 1).affine()));
    axes.directions = Product(rotation.components, axes.directions);
  }
  return axes;
}

void Axes::Renumber(const std::vector<int64_t>& permutation) {
  if (permutation.empty()) return;
  for (int64_t& column : columns) column = permutation[column];
  Widen(Sorted(columns));
}

void Axes::Widen(const std::vector<int64_t>& wanted) {
  if (wanted == columns) return;
  const std::vector<int64_t> indices = IndicesIn(wanted, columns);
  mean = Spread(mean, indices, std::ssize(wanted));
  scale = Spread(scale, indices, std::ssize(wanted), 1);
  directions = Spread(directions, indices, std::ssize(wanted));
  columns = wanted;
}

void ShareColumns(Axes& one, Axes& other) {
  const std::vector<int64_t> columns = UnionOf(one.columns, other.columns);
  one.Widen(columns);
  other.Widen(columns);
}

Vector PrincipalVariances(const v1::ModelInfo& info) {
  const auto& values = info.spectrum().singular_values();
  return ConstMatrixMap(values.data(), 1, values.size()).cwiseAbs2() / (TotalWeight(info) - 1);
}

std::vector<int64_t> LargestEntries(const Vector& entries, int64_t count) {
  std::vector<int64_t> indices = AllColumns(entries.size());
  const auto end = indices.begin() + std::min(count, entries.size());
  std::partial_sort(indices.begin(), end, indices.end(), [&](int64_t a, int64_t b) {
    return std::pair(-std::abs(entries[a]), a) < std::pair(-std::abs(entries[b]), b);
  });
  return {indices.begin(), end};
}

std::optional<v1::Means> MeansOf(const v1::Model& model) {
  if (model.has_means()) return model.means();
  // A centred linear model subtracts them, unless it was fitted to a sample.
  const v1::ModelInfo& info = model.info();
  if (!HasLoadings(info) || info.has_manifold() || !info.centered() || model.base_stages() > 0)
    return std::nullopt;
  const absl::StatusOr<AxesStages> stages = AxesStages::Of(model);
  if (!stages.ok()) return std::nullopt;
  v1::Means means;
  *means.mutable_values() = model.stages(stages->affine).affine().mean();
  *means.mutable_columns() = EncodeColumns(ColumnsOfAxes(model).value_or(std::vector<int64_t>()));
  return means;
}

absl::Status UnknownMeansError() {
  return FailedPrecondition(
      "the model does not know the training means; to fill in missing values, train it with "
      "`missing=mean` or `missing=drop`");
}

}  // namespace lowrank
