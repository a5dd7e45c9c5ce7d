#include "common/core/summaries/moments.h"

#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "lowrank/v1/pass.pb.h"

namespace lowrank {
namespace {

// Quantizing has left more error than float32 would add, so half of the bytes suffice.
bool SuitsFloat32(const Vector& diagonal, const Vector& steps) {
  constexpr double kRange = 1e25;
  const auto sizes = diagonal.array();
  return !steps.isZero(0) &&
         (sizes == 0 || (steps.array() > 0 && sizes > 1 / kRange && sizes < kRange)).all();
}

absl::Status CheckPacked(const v1::Tensor& scatter, int64_t size) {
  if (scatter.dtype() != v1::DATA_TYPE_FLOAT32)
    return ViewMatrix("scatter", scatter, 1, size).status();
  ASSIGN_OR_RETURN(const BatchView packed, At("scatter", ViewTensor(scatter)));
  if (packed.size() != size || (Eigen::VectorXf::Map(packed.values<float>(), size) * 0).sum() != 0)
    return InvalidArgument("scatter: its shape does not fit, or a value is not finite");
  return absl::OkStatus();
}

}  // namespace

Moments::Moments(int64_t count, double weight, Vector mean, Matrix scatter, Vector float32_mass,
                 Vector quantization_steps)
    : count_(count),
      weight_(weight),
      mean_(std::move(mean)),
      upper_scatter_(std::move(scatter)),
      float32_mass_(std::move(float32_mass)),
      quantization_steps_(std::move(quantization_steps)) {
  if (quantization_steps_.size() == 0) quantization_steps_ = Vector::Zero(width());
}

Moments Moments::Empty(int64_t width) {
  return {0, 0, Vector::Zero(width), LargeZeros(width, width), Vector::Zero(width)};
}

absl::StatusOr<Moments> Moments::FromProto(v1::MomentsSummary proto) {
  RETURN_IF_ERROR(CheckCountAndWeight(proto.count(), proto.weight()));
  ASSIGN_OR_RETURN(const auto mean, ViewMatrix("mean", proto.mean(), 1, kAnySize));
  const int64_t d = mean.cols();
  RETURN_IF_ERROR(CheckPacked(proto.scatter(), d * (d + 1) / 2));
  ASSIGN_OR_RETURN(const auto mass, ViewMatrix("float32_mass", proto.float32_mass(), 1, d));
  ASSIGN_OR_RETURN(const Vector steps,
                   DecodeVectorOr("quantization_steps", proto.quantization_steps(), d, 0));
  Moments moments(proto.count(), proto.weight(), mean, Matrix(), mass, steps);
  moments.packed_scatter_ = std::move(*proto.mutable_scatter());
  return moments;
}

template <typename Visit>
void Moments::ForUpperRows(Visit visit) const {
  const auto visit_packed = [&]<typename T>(T) {
    const T* row = reinterpret_cast<const T*>(packed_scatter_.data().data());
    for (int64_t i = 0; i < width(); row += width() - i, ++i) visit(i, row);
  };
  if (upper_scatter_.size() > 0) {
    for (int64_t i = 0; i < width(); ++i) visit(i, &upper_scatter_(i, i));
  } else if (packed_scatter_.dtype() == v1::DATA_TYPE_FLOAT32) {
    visit_packed(float{});
  } else {
    visit_packed(double{});
  }
}

void Moments::Unpack() {
  if (upper_scatter_.size() > 0) return;
  upper_scatter_ = UnpackUpper(packed_scatter_, width());
  v1::Tensor().Swap(&packed_scatter_);
}

v1::Summary Moments::ToProto() const {
  v1::Summary summary;
  v1::MomentsSummary& proto = *summary.mutable_moments();
  proto.set_count(count_);
  proto.set_weight(weight_);
  *proto.mutable_mean() = EncodeVector(mean_);
  *proto.mutable_float32_mass() = EncodeVector(float32_mass_);
  if (!quantization_steps_.isZero(0))
    *proto.mutable_quantization_steps() = EncodeVector(quantization_steps_);
  if (upper_scatter_.size() == 0) {
    *proto.mutable_scatter() = packed_scatter_;
  } else {
    const bool is_narrow = SuitsFloat32(upper_scatter_.diagonal(), quantization_steps_);
    *proto.mutable_scatter() =
        EncodeUpper(upper_scatter_, is_narrow ? DType::kFloat32 : DType::kFloat64);
  }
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
  Unpack();
  added->ForUpperRows([&](int64_t i, const auto* row) {
    double* const sums = &upper_scatter_(i, i);
    const double *const others = &delta[i], factor = weight * delta[i];
    for (int64_t j = 0, length = width() - i; j < length; ++j)
      sums[j] += row[j] + factor * others[j];
  });
  mean_ += fraction * delta;
  float32_mass_ = (float32_mass_.array().square() + added->float32_mass_.array().square()).sqrt();
  quantization_steps_ = quantization_steps_.cwiseMax(added->quantization_steps_);
  count_ += added->count_;
  weight_ += added->weight_;
  return absl::OkStatus();
}

Matrix Moments::TakeScatter() {
  Unpack();
  MirrorUpper(upper_scatter_);
  return std::move(upper_scatter_);
}

}  // namespace lowrank
