#include <cmath>

#include "common/core/data/stack.h"
#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/kernel_pca/kernel.h"
#include "common/core/methods/kernel_pca/kernel_pca.h"
#include "lowrank/v1/kernel.pb.h"

namespace lowrank {
namespace {

class SpanStage final : public Stage {
 public:
  SpanStage(LandmarkKernel kernel, Matrix inverse_factor, bool distance)
      : kernel_(std::move(kernel)),
        inverse_factor_(std::move(inverse_factor)),
        distance_(distance) {}

  int64_t input_width() const override { return kernel_.kernel().scaling().width(); }
  int64_t output_width() const override { return distance_ ? 1 : rank() + 1; }

  absl::Status Apply(const BatchView& in, Batch& out) const override {
    MatrixMap result = ResetOutput(in, output_width(), out);
    if (!distance_) return Locate(in, result);

    constexpr int64_t kBlockRows = 192;  // Enough rows for an efficient product with R⁻¹.
    Matrix located;
    for (int64_t first = 0; first < in.rows; first += kBlockRows) {
      const BatchView rows = in.Slice(first, kBlockRows);
      located.resize(rows.rows, rank() + 1);
      RETURN_IF_ERROR(Locate(rows, located));
      for (int64_t i = 0; i < rows.rows; ++i) {
        const double whole = located(i, rank());
        const double outside = whole - located.row(i).head(rank()).squaredNorm();
        result(first + i, 0) = outside > kSpanTolerance * whole ? std::sqrt(outside) : 0;
      }
    }
    return absl::OkStatus();
  }

 private:
  int64_t rank() const { return kernel_.landmark_count(); }

  // Each row's coordinates in the span, and then k(x, x).
  absl::Status Locate(const BatchView& rows, MatrixRef out) const {
    RETURN_IF_ERROR(kernel_.ForBlocks(
        rows, [&](int64_t first, const TallMatrix& values, const Vector& diagonal) {
          out.middleRows(first, diagonal.size()) << values.matrix(), diagonal.transpose();
        }));
    if (inverse_factor_.size() > 0) MultiplyByUpper(inverse_factor_, out.leftCols(rank()));
    return absl::OkStatus();
  }

  const LandmarkKernel kernel_;
  const Matrix inverse_factor_;  // Empty for the identity.
  const bool distance_;
};

}  // namespace

MadeStage MakeSpanStage(const v1::Stage& encoded, const ExecutionContext& context) {
  const v1::SpanStage& proto = encoded.span();
  Batch storage;
  ASSIGN_OR_RETURN(const BatchView rows, At("landmarks", DecodeRows(proto.landmarks(), storage)));
  ASSIGN_OR_RETURN(auto kernel, LandmarkKernel::Make(proto.kernel(), rows, context.simd()));
  Matrix inverse_factor;
  if (proto.has_inverse_factor()) {
    ASSIGN_OR_RETURN(inverse_factor,
                     DecodeUpper("inverse_factor", proto.inverse_factor(), rows.rows));
  }
  return std::make_unique<SpanStage>(std::move(kernel), std::move(inverse_factor),
                                     proto.distance());
}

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
