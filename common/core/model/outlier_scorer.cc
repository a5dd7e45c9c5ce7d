#include "common/core/model/outlier_scorer.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "common/core/data/stack.h"
#include "common/core/engine/affine_stage.h"
#include "common/core/engine/scores.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/model/axes.h"
#include "common/core/model/model_info.h"

namespace lowrank {
namespace {

constexpr int64_t kFewColumns = 4096;  // Sparse rows of up to so many are made dense.

}  // namespace

// Probabilistic PCA (Tipping and Bishop, 1999) is the Gaussian with each component's variance along
// it, and the noise variance in every other direction.
absl::StatusOr<OutlierScorer> OutlierScorer::Of(const v1::Model& model, const Chain& chain) {
  RETURN_IF_ERROR(CheckHasAxes(model.info()));
  ASSIGN_OR_RETURN(const AxesStages stages, AxesStages::Of(model));
  ASSIGN_OR_RETURN(const AffineView affine, ViewAffine(model.stages(stages.affine).affine()));
  const Vector variances = PrincipalVariances(model.info());
  if (variances.size() != affine.gain.size())
    return InvalidArgument("its variances do not fit its components");

  OutlierScorer scorer;
  scorer.base_ = chain.Part(0, stages.first);
  scorer.own_ = chain.Part(stages.first, stages.affine + 1);
  ASSIGN_OR_RETURN(scorer.columns_, ColumnsOfAxes(model));
  scorer.mean_ = affine.mean;
  scorer.inverse_scale_ = affine.scale.cwiseInverse();

  const auto varies = variances.array() > 0;
  const double noise = model.info().spectrum().noise_variance();
  const Vector modelled = variances.cwiseMax(noise);
  scorer.inverse_gain_ = varies.select(ReciprocalsOrZero(affine.gain), 0);
  scorer.inverse_variance_ = ReciprocalsOrZero(variances);
  scorer.precision_ = ReciprocalsOrZero(modelled);

  constexpr double kTau = 2 * std::numbers::pi;
  const int64_t other_directions = scorer.own_.input_width() - varies.count();
  scorer.log_normalizer_ = varies.select((kTau * modelled).array().log(), 0).sum();
  scorer.is_singular_ = other_directions > 0 && noise == 0;
  scorer.keeps_all_components_ = other_directions == 0;
  if (other_directions > 0 && noise > 0) {
    scorer.noise_precision_ = 1 / noise;
    scorer.log_normalizer_ += static_cast<double>(other_directions) * std::log(kTau * noise);
  }
  return scorer;
}

int64_t OutlierScorer::working_width(const BatchView& in, const ScoreOptions& options) const {
  const bool stays_sparse = base_.GivesSparse(in.sparse()) && own_.input_width() > kFewColumns &&
                            options.contributions == 0 &&
                            (options.missing == MissingPolicy::kRefused || CountMissing(in) == 0);
  return std::max(options.width(), stays_sparse ? own_.output_width() : own_.input_width());
}

absl::Status OutlierScorer::Check(const ScoreOptions& options) const {
  if (options.contributions == 0) return absl::OkStatus();
  if (ppca() == nullptr) return FailedPrecondition("the chain does not know its variances");
  if (options.contributions < 0 || options.contributions > own_.input_width()) {
    return InvalidArgument("{} were asked for, and the model has {}",
                           Counted(options.contributions, "contribution"),
                           Counted(own_.input_width(), "feature"));
  }
  return CheckReconstructible(own_.input_width());
}

// A column that never occurred in training is noise about 0.
Vector OutlierScorer::Complete(Matrix& rows) const {
  Matrix occurring = rows(Eigen::indexing::all, columns_);
  Vector corrections = ppca()->Complete(occurring);
  rows(Eigen::indexing::all, columns_) = occurring;
  corrections += std::log(2 * std::numbers::pi * ppca()->noise_variance()) / 2 *
                 rows.array().isNaN().cast<double>().rowwise().sum().matrix().transpose();
  rows = rows.array().isNaN().select(0, rows);
  return is_singular_ ? Vector::Zero(rows.rows()) : corrections;
}

absl::StatusOr<Matrix> OutlierScorer::Residuals(Matrix rows, const BatchView& scores) const {
  Batch storage;
  ASSIGN_OR_RETURN(const BatchView rebuilt, own_.Invert(scores, storage));
  rows -= MatrixOf(rebuilt);
  for (auto row : rows.rowwise()) {
    for (int64_t j = 0; j < std::ssize(columns_); ++j) row[columns_[j]] *= inverse_scale_[j];
  }
  return rows;
}

void OutlierScorer::WriteContributions(const Matrix& rows, MatrixRef out) const {
  Matrix squares = rows.cwiseAbs2() / ppca()->noise_variance();
  squares(Eigen::indexing::all, columns_) =
      ppca()->SquaredZScores(rows(Eigen::indexing::all, columns_));
  for (int64_t i = 0; i < rows.rows(); ++i) {
    for (int64_t at = 0; const int64_t j : LargestEntries(squares.row(i), out.cols() / 2)) {
      out(i, at++) = static_cast<double>(j);
      out(i, at++) = squares(i, j);
    }
  }
}

// ‖z‖² is that of a row of zeros, corrected in the columns that the row has.
Vector OutlierScorer::SquaredLengths(const BatchView& sparse) const {
  Batch widened;
  const BatchView rows = AsFloat64(sparse, widened);
  Vector lengths = Vector::Constant(rows.rows, mean_.cwiseProduct(inverse_scale_).squaredNorm());
  for (int64_t i = 0; i < rows.rows; ++i) {
    ForEachEntry(rows, i, [&](int64_t column, double value) {
      const int64_t j = std::ranges::lower_bound(columns_, column) - columns_.begin();
      const bool occurred = j < mean_.size() && columns_[j] == column;
      lengths[i] += occurred
                        ? value * (value - 2 * mean_[j]) * inverse_scale_[j] * inverse_scale_[j]
                        : value * value;
    });
  }
  return lengths;
}

absl::StatusOr<BatchView> OutlierScorer::Apply(const BatchView& in, Batch& storage,
                                               const ScoreOptions& options) const {
  RETURN_IF_ERROR(Check(options));
  Batch based, projected;
  ASSIGN_OR_RETURN(const BatchView rows, base_.Apply(in, based, options.missing));
  RETURN_IF_ERROR(own_.Apply(rows, projected, options.missing).status());
  MatrixMap scores(projected.values<double>(), rows.rows, own_.output_width());
  scores = scores * inverse_gain_.cwiseSign().cwiseAbs().asDiagonal();
  const Matrix squares = (scores * inverse_gain_.asDiagonal()).cwiseAbs2();
  MatrixMap out = ResetOutput(in, options.width(), storage);

  // The likelihood counts the errors of the completed row, and Q only those of its observed values.
  Vector errors, q, corrections = Vector::Zero(rows.rows);
  const bool has_gaps = options.missing == MissingPolicy::kAllowed && CountMissing(rows) > 0;
  if (rows.sparse() && rows.cols > kFewColumns && !has_gaps && options.contributions == 0) {
    q = errors = (SquaredLengths(rows) - squares.rowwise().sum().transpose()).cwiseMax(0.0);
  } else {
    if (has_gaps) RETURN_IF_ERROR(CheckReconstructible(rows.cols));
    Matrix complete = DenseCopy(rows);
    if (has_gaps) corrections = Complete(complete);
    if (options.contributions > 0)
      WriteContributions(complete, out.rightCols(2 * options.contributions));
    ASSIGN_OR_RETURN(Matrix residuals, Residuals(std::move(complete), projected.view()));
    errors = residuals.rowwise().squaredNorm();
    if (has_gaps) residuals = DenseCopy(rows).array().isNaN().select(0, residuals);
    q = has_gaps ? Vector(residuals.rowwise().squaredNorm()) : errors;
  }
  for (int64_t i = 0; i < rows.rows; ++i) {
    const double distance = squares.row(i).dot(precision_) + errors[i] * noise_precision_;
    const double t2 = squares.row(i).dot(inverse_variance_);
    out.row(i).head<3>() << q[i], t2, corrections[i] - (distance + log_normalizer_) / 2;
    if (const auto& limits = options.limits)
      out.row(i).segment<2>(3) << (t2 > limits->t2() ? 1 : 0), (q[i] > limits->q() ? 1 : 0);
  }
  return storage.view();
}

}  // namespace lowrank
