#include "common/core/summaries/weighted_moments.h"

#include <cmath>

#include "common/core/linalg/products.h"

namespace lowrank {

// The block's scatter about its own mean, and one more term for Chan's formula.
void WeightedMoments::Add(const BatchView& block) {
  terms_.resize(block.rows + 1, block.cols);
  ConvertValues(block, terms_.data());
  auto rows = terms_.topRows(block.rows);
  if (count_ == 0) origin_ = rows.row(0);
  rows.rowwise() -= origin_;

  const Eigen::Map<const Vector> weights(block.weights, block.rows);
  const double added = weights.sum();
  const Vector mean = weights * rows / added;
  for (int64_t i = 0; i < block.rows; ++i)
    rows.row(i) = std::sqrt(weights[i]) * (rows.row(i) - mean);

  const double share = added / (weight_ + added);
  terms_.row(block.rows) = std::sqrt(weight_ * share) * (mean - mean_);
  AddOuterProducts(1, terms_, scatter_);
  mean_ += share * (mean - mean_);
  weight_ += added;
  count_ += block.rows;
}

Moments WeightedMoments::Finish() && {
  return {count_, weight_, origin_ + mean_, std::move(scatter_), Vector::Zero(mean_.size())};
}

}  // namespace lowrank
