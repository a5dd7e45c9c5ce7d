#include "common/core/methods/kernel_pca/kernel.h"

#include <cmath>

#include "common/core/simd/pointwise.h"

namespace lowrank {

absl::StatusOr<Kernel> Kernel::FromProto(const v1::Kernel& proto, const SimdKernels& simd) {
  ASSIGN_OR_RETURN(FeatureScaling scaling, FeatureScaling::FromProto(proto.frame()));
  const double gamma = proto.gamma();
  if (proto.kind() == v1::KERNEL_KIND_LINEAR)
    return Kernel(std::move(scaling), simd, Measure::kDotProduct, 1);
  if (!(gamma > 0 && std::isfinite(gamma)))
    return InvalidArgument("gamma: {} is impossible", gamma);
  if (proto.kind() == v1::KERNEL_KIND_RBF)
    return Kernel(std::move(scaling), simd, Measure::kSquaredDistance, gamma);
  if (proto.kind() == v1::KERNEL_KIND_LAPLACIAN)
    return Kernel(std::move(scaling), simd, Measure::kManhattanDistance, gamma);
  if (proto.kind() != v1::KERNEL_KIND_POLY)
    return FailedPrecondition("a kernel is of no known kind; upgrade lowrank");
  if (!(proto.coef0() >= 0) || proto.degree() < 1 || proto.degree() > kMaxDegree)
    return InvalidArgument("the polynomial's coef0 or degree is impossible");
  return Kernel(std::move(scaling), simd, Measure::kDotProduct, gamma, proto.coef0(),
                proto.degree());
}

absl::StatusOr<Vector> Kernel::Diagonal(const ScaledRows& rows) const {
  Vector diagonal = Vector::Ones(rows.u.rows());
  for (int64_t i = 0; measure_ == Measure::kDotProduct && i < diagonal.size(); ++i) {
    const double square = std::max(rows.squares[i] + 2 * rows.bias[i], 0.0);
    diagonal[i] = std::pow(gamma_ * square + coef0_, degree_);
    if (diagonal[i] <= kLargestValue) continue;
    const absl::Status overflow = InvalidArgument(
        "row {}: the kernel overflows, since k(x, x) is beyond 1e140; train with `standardize`",
        rows.u.view().first_row + i + 1);
    return degree_ > 1 ? InvalidArgument("{}; a smaller `gamma` or `degree`", overflow) : overflow;
  }
  return diagonal;
}

void Kernel::Finish(TallMatrix& measures) const {
  if (measure_ == Measure::kDotProduct) {
    simd_.pointwise->power(gamma_, coef0_, degree_, measures.padded());
  } else {
    simd_.pointwise->decay(gamma_, measures.padded());
  }
}

absl::StatusOr<std::unique_ptr<Landmarks>> Kernel::MakeLandmarks(const BatchView& rows) const {
  if (rows.rows < 1 || rows.cols != scaling_.width())
    return InvalidArgument("landmarks: the shape {} x {} does not fit", rows.rows, rows.cols);
  RETURN_IF_ERROR(At("landmarks", CheckValues(rows)));
  ScaledRows scaled;
  RETURN_IF_ERROR(At("landmarks", scaling_.Apply(rows, scaled)));
  return lowrank::MakeLandmarks(measure_, std::move(scaled), simd_);
}

absl::StatusOr<LandmarkKernel> LandmarkKernel::Make(const v1::Kernel& proto,
                                                    const BatchView& landmarks,
                                                    const SimdKernels& simd) {
  ASSIGN_OR_RETURN(Kernel kernel, Kernel::FromProto(proto, simd));
  ASSIGN_OR_RETURN(auto prepared, kernel.MakeLandmarks(landmarks));
  return LandmarkKernel(std::move(kernel), std::move(prepared), landmarks.rows);
}

absl::StatusOr<Matrix> KernelMatrix(const v1::Kernel& kernel, const BatchView& rows,
                                    const SimdKernels& simd) {
  ASSIGN_OR_RETURN(const auto against_rows, LandmarkKernel::Make(kernel, rows, simd));
  Matrix all = LargeMatrix(rows.rows, rows.rows);
  RETURN_IF_ERROR(against_rows.ForBlocks(
      rows, [&](int64_t first, const TallMatrix& values, const Vector& diagonal) {
        all.middleRows(first, diagonal.size()) = values.matrix();
      }));
  return all;
}

absl::StatusOr<Matrix> MeasureMatrix(const Kernel& kernel, const BatchView& rows) {
  ASSIGN_OR_RETURN(const auto landmarks, kernel.MakeLandmarks(rows));
  ScaledRows scaled;
  RETURN_IF_ERROR(kernel.scaling().Apply(rows, scaled));
  TallMatrix all;
  landmarks->Compare(scaled, all);
  return Matrix(all.matrix());
}

}  // namespace lowrank
