#include "common/core/methods/random_projection/random_matrix.h"

#include <cmath>

#include "common/core/random/draws.h"

namespace lowrank {

double RandomRows::RowBytes(const v1::RandomMapStage& spec) {
  const auto k = static_cast<double>(PaddedWidth(spec.output_width()));
  return sizeof(double) * (spec.has_density() ? 1 + 2 * spec.density() * k : k);
}

RandomRows RandomRows::Draw(const v1::RandomMapStage& spec, int64_t first, int64_t count) {
  RandomRows rows(spec);
  if (!spec.has_density()) rows.tall_.reserve(count * PaddedWidth(spec.output_width()));
  for (int64_t column = first; column < first + count; ++column) rows.Append(column);
  return rows;
}

void RandomRows::Append(int64_t column) {
  const int64_t k = spec_->output_width();
  Draws draws(spec_->seed(), Purpose::kRandomMap, column);
  if (!spec_->has_density()) {
    tall_.resize(tall_.size() + PaddedWidth(k));
    const std::span<double> row(&tall_[tall_.size() - PaddedWidth(k)], k);
    draws.Gaussians(row);
    for (double& value : row) value /= std::sqrt(k);
    return;
  }
  // The gaps between entries are geometric, so the zeros cost nothing.
  const double size = 1 / std::sqrt(spec_->density() * static_cast<double>(k));
  const double log_miss = std::log1p(-spec_->density());
  for (int64_t at = 0; true; ++at) {
    const double gap = std::floor(std::log(draws.Uniform()) / log_miss);
    if (gap >= static_cast<double>(k - at)) break;
    at += static_cast<int64_t>(gap);
    columns_.push_back(at);
    values_.push_back(draws.Sign() * size);
  }
  is_filled_.push_back(starts_.back() < std::ssize(columns_) ? 1 : 0);
  starts_.push_back(std::ssize(columns_));
}

Matrix RandomRows::Dense(int64_t first, int64_t count) const {
  const int64_t k = spec_->output_width();
  if (!spec_->has_density())
    return ConstMatrixMap(&tall_[first * PaddedWidth(k)], count, PaddedWidth(k)).leftCols(k);
  Matrix rows = Matrix::Zero(count, k);
  for (int64_t i = 0; i < count; ++i) {
    for (int64_t at = starts_[first + i]; at < starts_[first + i + 1]; ++at)
      rows(i, columns_[at]) = values_[at];
  }
  return rows;
}

}  // namespace lowrank
