#include "common/core/model/outlier_scorer.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "common/core/data/stack.h"
#include "common/core/engine/affine_stage.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/model/axes.h"
#include "common/core/model/model_info.h"

namespace lowrank {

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

bool OutlierScorer::KeepsSparse(const BatchView& rows) const {
  constexpr int64_t kFewColumns = 4096;
  return rows.sparse() && rows.cols > kFewColumns;
}

int64_t OutlierScorer::working_width(const BatchView& in) const {
  return base_.empty() && KeepsSparse(in) ? own_.output_width() : own_.input_width();
}

absl::StatusOr<Vector> OutlierScorer::ErrorsByResidual(const BatchView& rows,
                                                       const BatchView& scores) const {
  Batch storage;
  ASSIGN_OR_RETURN(const BatchView rebuilt, own_.Invert(scores, storage));
  Matrix residuals = DenseCopy(rows);
  residuals -= ConstMatrixMap(rebuilt.values<double>(), rows.rows, rows.cols);
  for (auto row : residuals.rowwise()) {
    for (size_t j = 0; j < columns_.size(); ++j) row[columns_[j]] *= inverse_scale_[j];
  }
  return Vector(residuals.rowwise().squaredNorm().transpose());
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

absl::StatusOr<BatchView> OutlierScorer::Apply(const BatchView& in, Batch& storage) const {
  Batch based, projected;
  ASSIGN_OR_RETURN(const BatchView rows, base_.Apply(in, based));
  RETURN_IF_ERROR(own_.Apply(rows, projected).status());
  MatrixMap scores(projected.values<double>(), rows.rows, own_.output_width());
  scores = scores * inverse_gain_.cwiseSign().cwiseAbs().asDiagonal();
  const Matrix squares = (scores * inverse_gain_.asDiagonal()).cwiseAbs2();

  Vector errors;
  if (KeepsSparse(rows)) {
    errors = (SquaredLengths(rows) - squares.rowwise().sum().transpose()).cwiseMax(0.0);
  } else {
    ASSIGN_OR_RETURN(errors, ErrorsByResidual(rows, projected.view()));
  }
  storage.Reset(DType::kFloat64, rows.rows, kOutlierScores.size(), in.first_row);
  MatrixMap out(storage.values<double>(), rows.rows, kOutlierScores.size());
  for (int64_t i = 0; i < rows.rows; ++i) {
    const double distance = squares.row(i).dot(precision_) + errors[i] * noise_precision_;
    out.row(i) << errors[i], squares.row(i).dot(inverse_variance_),
        -(distance + log_normalizer_) / 2;
  }
  return storage.view();
}

}  // namespace lowrank
