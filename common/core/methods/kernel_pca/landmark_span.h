#pragma once

#include <span>

#include "common/core/data/batch.h"
#include "common/core/linalg/factors.h"
#include "common/core/simd/simd_kernels.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {

// The span of φ(Y) for some landmarks Y, and its orthonormal basis φ(Y)ᵀ R⁻¹. Repeated and
// dependent landmarks have no part in the basis.
struct LandmarkSpan {
  // `landmarks` is float64, and not empty.
  static absl::StatusOr<LandmarkSpan> Of(const v1::Kernel& kernel, Batch landmarks,
                                         const SimdKernels& simd);

  int64_t rank() const { return basis.inverse_factor.rows(); }

  // From a row to its distance from the span.
  v1::Stage DistanceStage() const;
  // From a row to its r coordinates in the basis, and then k(x, x).
  v1::Stage CoordinatesStage() const;
  // The same, but leaving the product with R⁻¹ to the server.
  v1::Stage KernelValuesStage() const;

  v1::Kernel kernel;
  Batch landmarks;
  Matrix gram;  // k(Y, Y)
  PivotedBasis basis;
};

// Those rows of a float64 batch, in the fewest bytes.
v1::Rows EncodeLandmarks(const BatchView& landmarks, std::span<const int64_t> rows);

}  // namespace lowrank
