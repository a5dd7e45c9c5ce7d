#include "common/core/engine/float32_affine.h"

#include <algorithm>

namespace lowrank {

std::optional<Float32Affine> Float32Affine::Of(const AffineView& stage, const SimdKernels& simd) {
  using FloatRows = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  constexpr double kRange = 1e18;  // Products of such numbers keep their digits.
  const Vector scale = stage.scale, gain = stage.gain;
  const auto suits = [](double size) { return size == 0 || (size > 1 / kRange && size < kRange); };
  if (!std::ranges::all_of(scale, suits) || !std::ranges::all_of(gain.cwiseAbs().eval(), suits))
    return std::nullopt;

  Float32Affine affine;
  affine.kernels_ = simd.tall_float32;
  affine.components_ = gain.size();
  affine.mean_high_ = stage.mean.cast<float>();
  affine.mean_low_ = (stage.mean - affine.mean_high_.cast<double>()).cast<float>();
  const int64_t stride = PaddedWidth(gain.size());
  affine.weights_.resize(scale.size() * stride);
  Eigen::Map<FloatRows>(affine.weights_.data(), scale.size(), stride).leftCols(gain.size()) =
      (scale.cwiseInverse().asDiagonal() * stage.components.transpose() * gain.asDiagonal())
          .cast<float>();
  return affine;
}

bool Float32Affine::Apply(const BatchView& in, float* out) const {
  using Row = Eigen::Map<Eigen::RowVectorXf>;
  constexpr int64_t kRows = 48;  // This many stay in the L2 cache beside the weights.
  const int64_t d = in.cols, k = components_, padded = PaddedWidth(d), stride = PaddedWidth(k);
  const AlignedBytes scratch(kRows * (padded + stride) * sizeof(float));
  auto* centred = reinterpret_cast<float*>(scratch.data());
  float* sums = centred + kRows * padded;
  for (int64_t first = 0; first < in.rows; first += kRows) {
    const int64_t rows = std::min(kRows, in.rows - first);
    const float* values = in.values<float>() + first * d;
    kernels_->subtract({values, rows, d, d}, mean_high_.data(), padded, centred, nullptr, nullptr);
    kernels_->subtract({centred, rows, d, padded}, mean_low_.data(), padded, centred, nullptr,
                       nullptr);
    std::fill_n(sums, rows * stride, 0);
    kernels_->add_dense({centred, rows, d, padded}, weights_.data(), stride, sums);
    // A sum of products with 0 is 0 only if every factor is finite.
    if ((Row(sums, rows * stride) * 0).sum() != 0) return false;
    for (int64_t i = 0; i < rows; ++i) std::copy_n(sums + i * stride, k, out + (first + i) * k);
  }
  return true;
}

}  // namespace lowrank
