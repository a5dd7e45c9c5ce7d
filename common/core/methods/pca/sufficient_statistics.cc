#include "common/core/methods/pca/sufficient_statistics.h"

#include <cmath>

#include "common/base/text.h"
#include "common/core/data/tensor.h"
#include "common/core/linalg/columns.h"
#include "common/core/linalg/factors.h"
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
  ASSIGN_OR_RETURN(summary.quantization_steps,
                   DecodeVectorOr("quantization_steps", proto.quantization_steps(), m, 0));
  // Release 8f1f734's fast precision rounded a block's column to this part of its length, and
  // counted the block's squares as float32 mass.
  constexpr double kReleasedStep = 1.0 / 30'700;
  if (!proto.has_quantization_steps() &&
      model.info().options().pca().precision() == v1::PRECISION_FAST)
    summary.quantization_steps = kReleasedStep * summary.float32_mass.cwiseAbs().cwiseSqrt();
  return summary;
}

using Form = SufficientStatistics::Form;

// The copies are the two parts, their sum, the stored one, and the solver's input and output.
constexpr int64_t kMergeBytesPerValue = 6 * sizeof(double);

absl::Status ReserveForMerge(int64_t rows, int64_t columns, Cluster& cluster) {
  const int64_t memory_bytes = cluster.shape().server_memory_bytes;
  const double bytes =
      kMergeBytesPerValue * static_cast<double>(rows) * static_cast<double>(columns);
  if (bytes <= static_cast<double>(memory_bytes) && std::min(rows, columns) <= kMaxEigenproblem)
    return cluster.ReserveMemory(bytes);
  return ResourceExhausted(
      "merging summaries of {} needs {} on the server, which has {}; give `mode=randomized` and a "
      "small `components`",
      Counted(columns, "column"), HumanBytes(bytes), HumanBytes(static_cast<double>(memory_bytes)));
}

absl::StatusOr<SufficientStatistics> MergeScatters(SufficientStatistics one,
                                                   SufficientStatistics other) {
  std::vector<int64_t> columns = one.columns;
  Moments sum = std::move(one).ToMoments();
  RETURN_IF_ERROR(sum.Merge(std::move(other).ToMoments()));
  SufficientStatistics merged = SufficientStatistics::Of(std::move(sum));
  merged.columns = std::move(columns);
  return merged;
}

// Chan's formula adds (w₁w₂/w) δᵀδ, with δ = μ₂ − μ₁, which for factors is one more row.
SufficientStatistics MergeFactors(SufficientStatistics one, const SufficientStatistics& other) {
  const double fraction = other.weight / (one.weight + other.weight);
  const Vector delta = other.mean - one.mean;
  const Vector between = std::sqrt(one.weight * fraction) * delta;
  const bool about_origin =
      one.form == Form::kFactorAboutOrigin || other.form == Form::kFactorAboutOrigin;
  Vector last_row = about_origin ? Vector::Zero(delta.size()) : between;
  if (one.form != other.form) {
    const SufficientStatistics& centered = one.form == Form::kFactor ? one : other;
    last_row = std::sqrt(centered.weight) * centered.mean;
  }
  Matrix stacked(one.matrix.rows() + other.matrix.rows() + 1, delta.size());
  stacked << one.matrix, other.matrix, last_row;

  one.count += other.count;
  one.weight += other.weight;
  one.mean += fraction * delta;
  one.squares += other.squares + between.cwiseAbs2();
  one.form = about_origin ? Form::kFactorAboutOrigin : Form::kFactor;
  one.matrix = std::move(stacked);
  one.is_exact = one.is_exact && other.is_exact;
  return one;
}

absl::StatusOr<Matrix> AtMostSquare(Matrix factor) {
  if (factor.rows() <= factor.cols()) return factor;
  ASSIGN_OR_RETURN(const Eigenpairs pairs,
                   TopOfFactor(factor, [](const Vector& values) { return values.size(); }));
  return Matrix(pairs.values.cwiseSqrt().asDiagonal() * pairs.vectors);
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
  summary.quantization_steps = moments.quantization_steps();
  summary.matrix = moments.TakeScatter();
  summary.squares = summary.matrix.diagonal();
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
          .matrix = std::move(rows)};
}

SufficientStatistics SufficientStatistics::WithoutMatrix(const CrossMoments& moments) {
  const CrossMoments::Values& values = moments.values();
  return {.count = values.count,
          .weight = values.weight,
          .columns = values.columns,
          .mean = values.mean,
          .squares = values.squares,
          .float32_mass = Vector::Zero(values.mean.size()),
          .form = Form::kFactor,
          .matrix = Matrix(0, values.mean.size()),
          .is_exact = false};
}

absl::StatusOr<SufficientStatistics> SufficientStatistics::Of(const v1::Model& model) {
  if (!HasExactSummary(model)) return OfComponents(model);
  const v1::KeptSummary& proto = model.summary();
  ASSIGN_OR_RETURN(SufficientStatistics summary, DecodeVectors(model));
  const int64_t m = summary.mean.size();
  if (proto.has_scatter()) {
    ASSIGN_OR_RETURN(summary.matrix, DecodeUpper("scatter", proto.scatter(), m));
    MirrorUpper(summary.matrix);
    return summary;
  }
  if (proto.about_origin() && model.info().method() != "svd")
    return InvalidArgument("its summary does not fit its method");
  summary.form = proto.about_origin() ? Form::kFactorAboutOrigin : Form::kFactor;
  ASSIGN_OR_RETURN(summary.matrix, ViewMatrix("factor", proto.factor(), kAnySize, m));
  return summary;
}

absl::StatusOr<SufficientStatistics> SufficientStatistics::OfComponents(const v1::Model& model) {
  ASSIGN_OR_RETURN(SufficientStatistics summary, DecodeVectors(model));
  ASSIGN_OR_RETURN(const Axes axes, Axes::Of(model, Axes::Kind::kPrincipal));
  const Eigen::Map<const Vector> lengths(model.info().spectrum().singular_values().data(),
                                         axes.directions.rows());
  summary.form = model.info().centered() ? Form::kFactor : Form::kFactorAboutOrigin;
  summary.matrix = lengths.asDiagonal() * axes.directions * axes.scale.asDiagonal();
  summary.is_exact = false;
  return summary;
}

void SufficientStatistics::DropWeakest(int64_t min_components, int64_t memory_bytes) {
  const int64_t fitting = memory_bytes / kMergeBytesPerValue / std::max<int64_t>(1, matrix.cols());
  matrix.conservativeResize(std::min(matrix.rows(), std::max(min_components, fitting)),
                            Eigen::NoChange);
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
    *proto.mutable_scatter() = EncodeUpper(matrix);
    *proto.mutable_float32_mass() = EncodeVector(float32_mass);
    *proto.mutable_quantization_steps() = EncodeVector(quantization_steps);
  } else {
    *proto.mutable_factor() = EncodeMatrix(matrix);
    proto.set_about_origin(form == Form::kFactorAboutOrigin);
  }
  return proto;
}

Moments SufficientStatistics::ToMoments() && {
  if (form != Form::kScatter) {
    const Matrix factor = std::exchange(matrix, Matrix::Zero(mean.size(), mean.size()));
    AddOuterProducts(1, factor, matrix);
    if (form == Form::kFactorAboutOrigin) AddOuterProducts(-weight, mean, matrix);
  }
  return {count,
          weight,
          std::move(mean),
          std::move(matrix),
          std::move(float32_mass),
          std::move(quantization_steps)};
}

void SufficientStatistics::Renumber(const std::vector<int64_t>& permutation) {
  if (permutation.empty()) return;
  for (int64_t& column : columns) column = permutation[column];
  Widen(Sorted(columns));
}

void SufficientStatistics::Widen(const std::vector<int64_t>& wanted) {
  if (wanted == columns) return;
  const std::vector<int64_t> indices = IndicesIn(wanted, columns);
  const int64_t m = std::ssize(wanted);
  for (Vector* values : {&mean, &squares, &float32_mass, &quantization_steps})
    *values = Spread(*values, indices, m);
  matrix = Spread(matrix, indices, m);
  if (form == Form::kScatter) matrix = Spread(Transposed(matrix), indices, m);
  columns = wanted;
}

absl::StatusOr<SufficientStatistics> Merge(SufficientStatistics one, SufficientStatistics other,
                                           bool is_svd, Cluster& cluster) {
  if (other.count > INT64_MAX - one.count)
    return InvalidArgument("there are too many rows to count");
  const std::vector<int64_t> columns = UnionOf(one.columns, other.columns);
  const int64_t m = std::ssize(columns), rows = one.matrix.rows() + other.matrix.rows() + 1;
  const bool as_scatter =
      one.is_exact && other.is_exact &&
      (one.form == Form::kScatter || other.form == Form::kScatter || (rows >= m && !is_svd));
  RETURN_IF_ERROR(ReserveForMerge(as_scatter ? m : rows, m, cluster));
  for (SufficientStatistics* part : {&one, &other}) {
    // Its factor, of the columns that it has, is smaller than its scatter over all.
    if (!as_scatter && part->form == Form::kScatter) {
      ASSIGN_OR_RETURN(part->matrix, FactorOf(part->matrix));
      part->form = Form::kFactor;
    }
    part->Widen(columns);
  }
  if (as_scatter) return MergeScatters(std::move(one), std::move(other));
  SufficientStatistics merged = MergeFactors(std::move(one), other);
  if (is_svd) {
    ASSIGN_OR_RETURN(merged.matrix, AtMostSquare(std::move(merged.matrix)));
  }
  return merged;
}

}  // namespace lowrank
