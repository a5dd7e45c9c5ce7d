#include "common/core/methods/kernel_pca/landmark_span.h"

#include "common/core/data/stack.h"
#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/kernel_pca/kernel.h"
#include "common/core/methods/kernel_pca/stages.h"

namespace lowrank {

absl::StatusOr<LandmarkSpan> LandmarkSpan::Of(const v1::Kernel& kernel, Batch landmarks,
                                              const SimdKernels& simd) {
  ASSIGN_OR_RETURN(Matrix gram, KernelMatrix(kernel, landmarks.view(), simd));
  ASSIGN_OR_RETURN(PivotedBasis basis, BasisFromGram(gram, kSpanTolerance));
  return LandmarkSpan{kernel, std::move(landmarks), std::move(gram), std::move(basis)};
}

v1::Stage LandmarkSpan::KernelValuesStage() const {
  v1::Stage stage;
  *stage.mutable_span()->mutable_kernel() = kernel;
  *stage.mutable_span()->mutable_landmarks() =
      EncodeLandmarks(landmarks.view(), std::span(basis.order).first(rank()));
  return stage;
}

v1::Stage LandmarkSpan::CoordinatesStage() const {
  v1::Stage stage = KernelValuesStage();
  *stage.mutable_span()->mutable_inverse_factor() = EncodeUpper(basis.inverse_factor);
  return stage;
}

v1::Stage LandmarkSpan::DistanceStage() const {
  v1::Stage stage = CoordinatesStage();
  stage.mutable_span()->set_distance(true);
  return stage;
}

v1::Rows EncodeLandmarks(const BatchView& landmarks, std::span<const int64_t> rows) {
  return EncodeRows(Narrowed(Pick(landmarks, rows).view()).view());
}

}  // namespace lowrank
