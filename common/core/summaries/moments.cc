#include "common/core/summaries/moments.h"

#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "lowrank/v1/pass.pb.h"

namespace lowrank {

Moments::Moments(int64_t count, double weight, Vector mean, Matrix scatter, Vector float32_mass)
    : count_(count),
      weight_(weight),
      mean_(std::move(mean)),
      upper_scatter_(std::move(scatter)),
      float32_mass_(std::move(float32_mass)) {}

Moments Moments::Empty(int64_t width) {
  return {0, 0, Vector::Zero(width), LargeZeros(width, width), Vector::Zero(width)};
}

absl::StatusOr<Moments> Moments::FromProto(const v1::MomentsSummary& proto) {
  RETURN_IF_ERROR(CheckCountAndWeight(proto.count(), proto.weight()));
  ASSIGN_OR_RETURN(const auto mean, ViewMatrix("mean", proto.mean(), 1, kAnySize));
  const int64_t d = mean.cols();
  ASSIGN_OR_RETURN(Matrix scatter, DecodeUpper("scatter", proto.scatter(), d));
  ASSIGN_OR_RETURN(const auto mass, ViewMatrix("float32_mass", proto.float32_mass(), 1, d));
  return Moments(proto.count(), proto.weight(), mean, std::move(scatter), mass);
}

v1::Summary Moments::ToProto() const {
  v1::Summary summary;
  v1::MomentsSummary& proto = *summary.mutable_moments();
  proto.set_count(count_);
  proto.set_weight(weight_);
  *proto.mutable_mean() = EncodeVector(mean_);
  *proto.mutable_float32_mass() = EncodeVector(float32_mass_);

  *proto.mutable_scatter() = EncodeUpper(upper_scatter_);
  return summary;
}

// Chan's formula: S = S₁ + S₂ + (n₁n₂/n) δᵀδ, with δ = μ₂ − μ₁.
absl::Status Moments::Merge(const Summary& other) {
  const auto* added = dynamic_cast<const Moments*>(&other);
  if (added == nullptr || added->width() != width() || added->count_ > INT64_MAX - count_) {
    return InvalidArgument("cannot merge a summary that is not moments of width {}", width());
  }
  if (added->count_ == 0) return absl::OkStatus();

  const double fraction = added->weight_ / (weight_ + added->weight_);
  const double weight = weight_ * fraction;
  const Vector delta = added->mean_ - mean_;
  for (int64_t i = 0, length = width(); length > 0; ++i, --length) {
    upper_scatter_.row(i).tail(length) +=
        added->upper_scatter_.row(i).tail(length) + weight * delta[i] * delta.tail(length);
  }
  mean_ += fraction * delta;
  float32_mass_ = (float32_mass_.array().square() + added->float32_mass_.array().square()).sqrt();
  count_ += added->count_;
  weight_ += added->weight_;
  return absl::OkStatus();
}

Matrix Moments::TakeScatter() {
  MirrorUpper(upper_scatter_);
  return std::move(upper_scatter_);
}

}  // namespace lowrank
