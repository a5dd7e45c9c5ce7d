#include "common/core/methods/pca/sufficient_statistics.h"

#include <cmath>

#include "common/core/data/tensor.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "common/core/model/axes.h"

namespace lowrank {
namespace {

absl::StatusOr<SufficientStatistics> DecodeVectors(const v1::Model& model) {
  const v1::KeptSummary& proto = model.summary();
  SufficientStatistics summary;
  summary.count = proto.count();
  summary.weight = proto.weight();
  ASSIGN_OR_RETURN(summary.columns, ColumnsOfAxes(model));
  ASSIGN_OR_RETURN(const auto columns, ViewColumns(proto.columns()));
  if (summary.count < 2 || !std::isfinite(summary.weight) || summary.weight <= 1 ||
      !std::ranges::equal(columns, summary.columns))
    return InvalidArgument("its summary does not fit its components");
  const int64_t m = std::ssize(columns);
  ASSIGN_OR_RETURN(summary.mean, ViewMatrix("mean", proto.mean(), 1, m));
  ASSIGN_OR_RETURN(summary.squares, ViewMatrix("squares", proto.squares(), 1, m));
  ASSIGN_OR_RETURN(summary.float32_mass,
                   DecodeVectorOr("float32_mass", proto.float32_mass(), m, 0));
  return summary;
}

}  // namespace

bool HasExactSummary(const v1::Model& model) {
  return model.summary().spread_case() != v1::KeptSummary::SPREAD_NOT_SET;
}

SufficientStatistics SufficientStatistics::Of(Moments moments) {
  SufficientStatistics summary;
  summary.count = moments.count();
  summary.weight = moments.weight();
  summary.columns = AllColumns(moments.width());
  summary.mean = moments.mean();
  summary.float32_mass = moments.float32_mass();
  summary.spread = moments.TakeScatter();
  summary.squares = summary.spread.diagonal();
  return summary;
}

SufficientStatistics SufficientStatistics::OfRows(Matrix rows, const Vector& weights) {
  // Subtracting the first row first keeps a large mean from costing digits.
  const Vector first = rows.row(0);
  Vector offset = Vector::Zero(rows.cols());
  for (int64_t i = 0; i < rows.rows(); ++i) offset += weights[i] * (rows.row(i) -= first);
  offset /= weights.sum();
  Vector squares = Vector::Zero(rows.cols());
  for (int64_t i = 0; i < rows.rows(); ++i) {
    rows.row(i) = std::sqrt(weights[i]) * (rows.row(i) - offset);
    squares += rows.row(i).cwiseAbs2();
  }
  return {.count = rows.rows(),
          .weight = weights.sum(),
          .columns = AllColumns(rows.cols()),
          .mean = first + offset,
          .squares = std::move(squares),
          .float32_mass = Vector::Zero(rows.cols()),
          .form = Form::kFactor,
          .spread = std::move(rows)};
}

SufficientStatistics SufficientStatistics::WithoutSpread(const CrossMoments& moments) {
  const CrossMoments::Values& values = moments.values();
  return {.count = values.count,
          .weight = values.weight,
          .columns = values.columns,
          .mean = values.mean,
          .squares = values.squares,
          .float32_mass = Vector::Zero(values.mean.size()),
          .form = Form::kFactor,
          .spread = Matrix(0, values.mean.size()),
          .is_exact = false};
}

absl::StatusOr<SufficientStatistics> SufficientStatistics::Of(const v1::Model& model) {
  if (!HasExactSummary(model)) return OfComponents(model);
  const v1::KeptSummary& proto = model.summary();
  ASSIGN_OR_RETURN(SufficientStatistics summary, DecodeVectors(model));
  const int64_t m = summary.mean.size();
  if (proto.has_scatter()) {
    ASSIGN_OR_RETURN(summary.spread, DecodeUpper("scatter", proto.scatter(), m));
    MirrorUpper(summary.spread);
    return summary;
  }
  if (proto.about_origin() && model.info().method() != "svd")
    return InvalidArgument("its summary does not fit its method");
  summary.form = proto.about_origin() ? Form::kFactorAboutOrigin : Form::kFactor;
  ASSIGN_OR_RETURN(summary.spread, ViewMatrix("factor", proto.factor(), kAnySize, m));
  return summary;
}

absl::StatusOr<SufficientStatistics> SufficientStatistics::OfComponents(const v1::Model& model) {
  ASSIGN_OR_RETURN(SufficientStatistics summary, DecodeVectors(model));
  ASSIGN_OR_RETURN(const Axes axes, Axes::Of(model, Axes::Kind::kPrincipal));
  const Eigen::Map<const Vector> lengths(model.info().spectrum().singular_values().data(),
                                         axes.directions.rows());
  summary.form = model.info().centered() ? Form::kFactor : Form::kFactorAboutOrigin;
  summary.spread = lengths.asDiagonal() * axes.directions * axes.scale.asDiagonal();
  summary.is_exact = false;
  return summary;
}

v1::KeptSummary SufficientStatistics::ToProto() const {
  v1::KeptSummary proto;
  proto.set_count(count);
  proto.set_weight(weight);
  *proto.mutable_columns() = EncodeColumns(columns);
  *proto.mutable_mean() = EncodeVector(mean);
  *proto.mutable_squares() = EncodeVector(squares);
  if (!is_exact) return proto;
  if (form == Form::kScatter) {
    *proto.mutable_scatter() = EncodeUpper(spread);
    *proto.mutable_float32_mass() = EncodeVector(float32_mass);
  } else {
    *proto.mutable_factor() = EncodeMatrix(spread);
    proto.set_about_origin(form == Form::kFactorAboutOrigin);
  }
  return proto;
}

Moments SufficientStatistics::ToMoments() && {
  if (form != Form::kScatter) {
    const Matrix factor = std::exchange(spread, Matrix::Zero(mean.size(), mean.size()));
    AddOuterProducts(1, factor, spread);
    if (form == Form::kFactorAboutOrigin) AddOuterProducts(-weight, mean, spread);
  }
  return {count, weight, std::move(mean), std::move(spread), std::move(float32_mass)};
}

void SufficientStatistics::Renumber(const std::vector<int64_t>& places) {
  if (places.empty()) return;
  for (int64_t& column : columns) column = places[column];
  Widen(UnionOf(columns, {}));
}

void SufficientStatistics::Widen(const std::vector<int64_t>& wanted) {
  if (wanted == columns) return;
  const std::vector<int64_t> places = PlacesIn(wanted, columns);
  const int64_t m = std::ssize(wanted);
  for (Vector* values : {&mean, &squares, &float32_mass}) *values = Spread(*values, places, m);
  spread = Spread(spread, places, m);
  if (form == Form::kScatter) spread = Spread(Transposed(spread), places, m);
  columns = wanted;
}

}  // namespace lowrank
