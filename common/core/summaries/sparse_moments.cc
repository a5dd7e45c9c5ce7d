#include "common/core/summaries/sparse_moments.h"

namespace lowrank {

void SparseMoments::Add(const BatchView& rows) {
  values_.resize(rows.size());
  ConvertValues(rows, values_.data());
  if (!shift_) shift_.emplace(rows, values_.data());
  for (int64_t i = 0; i < rows.rows; ++i) {
    row_.clear();
    weight_ += rows.Weight(i);
    shift_->ForRow(rows, values_.data(), i, [&](int64_t column, double value) {
      row_.push_back({column, value});
    });
    for (auto left = row_.begin(); left != row_.end(); ++left) {
      const int64_t column = left->column;
      const double value = rows.Weight(i) * left->value;
      sums_[column] += value;
      double* products = &gram_(column, 0);
      for (auto right = left; right != row_.end(); ++right)
        products[right->column] += value * right->value;
    }
  }
  count_ += rows.rows;
}

Moments SparseMoments::Finish() && {
  const int64_t d = sums_.size();
  Vector mean = sums_ / weight_;
  for (int64_t i = 0; i < d; ++i) gram_.row(i).tail(d - i) -= sums_[i] * mean.tail(d - i);
  for (const auto [column, value] : shift_->entries()) mean[column] += value;
  return {count_, weight_, std::move(mean), std::move(gram_), Vector::Zero(d)};
}

}  // namespace lowrank
