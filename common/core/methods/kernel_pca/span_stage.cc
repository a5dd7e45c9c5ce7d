#include <cmath>

#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/linalg/products.h"
#include "common/core/methods/kernel_pca/kernel.h"
#include "common/core/methods/kernel_pca/stages.h"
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
    out.Reset(DType::kFloat64, in.rows, output_width(), in.first_row);
    MatrixMap result(out.values<double>(), in.rows, output_width());
    if (!distance_) return Locate(in, result);

    constexpr int64_t kRowsToAProduct = 192;
    Matrix located;
    for (int64_t first = 0; first < in.rows; first += kRowsToAProduct) {
      const BatchView rows = in.Slice(first, kRowsToAProduct);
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

}  // namespace lowrank
