// Kernel functions, k(x, y) = φ(x)·φ(y), on blocks of rows.
#pragma once

#include <memory>

#include "common/core/distance/feature_scaling.h"
#include "common/core/distance/landmarks.h"
#include "common/core/engine/stage.h"
#include "lowrank/v1/kernel.pb.h"

namespace lowrank {

inline constexpr int kMaxDegree = 64;  // Bounds the work that a model from elsewhere can ask for.

// A kernel is a feature scaling, then a dot product or distance, then a function of it. Immutable.
class Kernel {
 public:
  static absl::StatusOr<Kernel> FromProto(const v1::Kernel& proto, const SimdKernels& simd);

  const FeatureScaling& scaling() const { return scaling_; }
  const SimdKernels& simd() const { return simd_; }
  Measure measure() const { return measure_; }
  // Dot products are raised as (γ x·y + coef0)^degree, and distances decay as exp(−γ distance).
  double gamma() const { return gamma_; }
  double coef0() const { return coef0_; }
  int degree() const { return degree_; }

  // k(x, x) of each row, which bounds all other values. Fails if one is beyond kLargestValue.
  absl::StatusOr<Vector> Diagonal(const ScaledRows& rows) const;

  // Turns measures into kernel values.
  void Finish(TallMatrix& measures) const;

  absl::StatusOr<std::unique_ptr<Landmarks>> MakeLandmarks(const BatchView& rows) const;

 private:
  Kernel(FeatureScaling scaling, const SimdKernels& simd, Measure measure, double gamma,
         double coef0 = 0, int degree = 1)
      : scaling_(std::move(scaling)),
        simd_(simd),
        measure_(measure),
        gamma_(gamma),
        coef0_(coef0),
        degree_(degree) {}

  FeatureScaling scaling_;
  SimdKernels simd_;
  Measure measure_;
  double gamma_;
  double coef0_;
  int degree_;
};

// A kernel whose second argument is a set of landmarks Y. Immutable.
class LandmarkKernel {
 public:
  static absl::StatusOr<LandmarkKernel> Make(const v1::Kernel& proto, const BatchView& landmarks,
                                             const SimdKernels& simd);

  const Kernel& kernel() const { return kernel_; }
  int64_t landmark_count() const { return landmark_count_; }

  // Calls use(first, values, diagonal) for each block of `rows`, with the index of its first row,
  // its k(x, Y) as a TallMatrix, and its k(x, x).
  template <typename Use>
  absl::Status ForBlocks(const BatchView& rows, Use use) const {
    ScaledRows scaled;
    TallMatrix values;
    for (int64_t first = 0, step = kernel_.scaling().BlockRows(); first < rows.rows;
         first += step) {
      RETURN_IF_ERROR(kernel_.scaling().Apply(rows.Slice(first, step), scaled));
      ASSIGN_OR_RETURN(const Vector diagonal, kernel_.Diagonal(scaled));
      landmarks_->Compare(scaled, values);
      kernel_.Finish(values);
      use(first, std::as_const(values), diagonal);
    }
    return absl::OkStatus();
  }

 private:
  LandmarkKernel(Kernel kernel, std::unique_ptr<Landmarks> landmarks, int64_t count)
      : kernel_(std::move(kernel)), landmarks_(std::move(landmarks)), landmark_count_(count) {}

  Kernel kernel_;
  std::unique_ptr<Landmarks> landmarks_;
  int64_t landmark_count_;
};

// For all pairs of rows: the kernel's values, or the measures that it is a function of.
absl::StatusOr<Matrix> KernelMatrix(const v1::Kernel& kernel, const BatchView& rows,
                                    const SimdKernels& simd);
absl::StatusOr<Matrix> MeasureMatrix(const Kernel& kernel, const BatchView& rows);

// φ(x) counts as within a span if the squared sine of its angle to it is below this, which is a
// hundred times the rounding of a kernel's value.
inline constexpr double kSpanTolerance = 1e-11;

// kernel.proto states what each of these stages computes.
MadeStage MakeKernelStage(const v1::Stage& encoded, const ExecutionContext& context);
MadeStage MakeSpanStage(const v1::Stage& encoded, const ExecutionContext& context);
MadeStage MakeEmbeddingStage(const v1::Stage& encoded, const ExecutionContext& context);

}  // namespace lowrank
