#include "common/core/methods/pca/linear_model.h"

#include <algorithm>
#include <cmath>

#include "common/core/data/tensor.h"
#include "common/core/engine/affine_stage.h"

namespace lowrank {

v1::Spectrum MakeSpectrum(double weight, const Vector& values, double remainder,
                          int64_t dimensions) {
  const double degrees_of_freedom = weight - 1;
  const double total = values.sum() + remainder;
  v1::Spectrum spectrum;
  for (const double value : values) {
    spectrum.add_explained_variance(value / degrees_of_freedom);
    spectrum.add_explained_variance_ratio(total > 0 ? value / total : 0);
    spectrum.add_singular_values(std::sqrt(value));
  }
  const double left_out = std::min(std::ceil(weight), static_cast<double>(dimensions)) -
                          static_cast<double>(values.size());
  // The values that are left out are found only to within the rounding of the largest.
  if (left_out > 0 && remainder > 32 * kEpsilon * total)
    spectrum.set_noise_variance(remainder / degrees_of_freedom / left_out);
  return spectrum;
}

int64_t ComponentsToKeep(const v1::PcaOptions& options, const Vector& values, double total,
                         int64_t most) {
  if (options.has_components()) return options.components();
  if (!options.has_variance()) return most;
  if (total <= 0) return 1;
  // A sum that equals the target but for rounding is not more than it, however the rows were split.
  constexpr double kTie = 1e-13;
  const double target = std::min(options.variance() + kTie, 1 - kTie) * total;
  int64_t kept = 0;
  for (double sum = 0; sum <= target && kept < std::min(most, values.size());)
    sum += values[kept++];
  return kept;
}

void ZeroUpTo(double noise, Vector& values) { values = (values.array() > noise).select(values, 0); }

bool HasWrongSign(const Vector& entries) {
  // Wider than the rounding of the products, so that the same entry decides in every run.
  constexpr double kNearTie = 1e-6;
  const double threshold = (1 - kNearTie) * entries.cwiseAbs().maxCoeff();
  return *std::find_if(entries.begin(), entries.end(),
                       [&](double entry) { return std::abs(entry) >= threshold; }) < 0;
}

void FixSigns(Matrix& components) {
  for (auto row : components.rowwise()) {
    if (HasWrongSign(row)) row = 0.0 - row.array();  // Unlike negation, this leaves no −0.
  }
}

v1::Stage SelectColumns(int64_t features, const std::vector<int64_t>& columns) {
  v1::Stage stage;
  stage.mutable_select()->set_input_width(features);
  *stage.mutable_select()->mutable_columns() = EncodeColumns(columns);
  return stage;
}

v1::Model MakeLinearModel(LinearFit fit, int64_t features, const LinearMethod& method) {
  const v1::PcaOptions& options = method.options;
  v1::Model model;
  v1::ModelInfo& info = *model.mutable_info();
  info.set_method(method.is_svd ? "svd" : "pca");
  info.set_n_samples(fit.count);
  info.set_n_features(features);
  info.set_n_components(fit.components.rows());
  info.set_centered(!options.no_center());
  info.set_standardized(options.standardize());
  info.set_whitened(options.whiten());
  *info.mutable_spectrum() = MakeSpectrum(fit.weight, fit.values, fit.remainder, features);
  info.set_converged(fit.converged);
  if (fit.error_estimate) info.set_error_estimate(*fit.error_estimate);

  Vector gain = Vector::Ones(fit.values.size());
  for (int j = 0; options.whiten() && j < gain.size(); ++j) {
    const double square = method.is_svd ? fit.values[j] : info.spectrum().explained_variance(j);
    gain[j] = square > 0 ? 1 / std::sqrt(square) : 0;
  }
  FixSigns(fit.components);
  if (fit.components.cols() < features) *model.add_stages() = SelectColumns(features, fit.columns);
  *model.add_stages() = EncodeAffine(fit.center, fit.scale, fit.components, gain);
  *model.mutable_summary() = std::move(fit.summary);
  return model;
}

}  // namespace lowrank
