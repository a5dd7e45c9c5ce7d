#include <algorithm>
#include <vector>

#include "common/base/lazy.h"
#include "common/core/data/stack.h"
#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/kernel_pca/kernel.h"
#include "common/core/methods/kernel_pca/pre_image.h"
#include "lowrank/v1/kernel.pb.h"

namespace lowrank {
namespace {

class KernelStage final : public Stage {
 public:
  KernelStage(LandmarkKernel kernel, Batch landmarks, const ConstMatrixRef& coefficients,
              Vector offset)
      : kernel_(std::move(kernel)),
        landmarks_(std::move(landmarks)),
        coefficients_(coefficients.rows(), coefficients.cols()),
        offset_(std::move(offset)) {
    coefficients_.matrix() = coefficients;
  }

  int64_t input_width() const override { return landmarks_.cols(); }
  int64_t output_width() const override { return offset_.size(); }

  // The landmarks three times over in float64, and the pre-image's matrix.
  int64_t lazy_bytes() const override {
    const int64_t fitted = std::min(landmarks_.rows(), PreImage::kMaxRows);
    return SizeOf(DType::kFloat64) * (3 * landmarks_.view().size() + fitted * fitted);
  }

  absl::Status Apply(const BatchView& in, Batch& out) const override {
    MatrixMap scores = ResetOutput(in, output_width(), out);
    TallMatrix block;
    return kernel_.ForBlocks(
        in, [&](int64_t first, const TallMatrix& values, const Vector& diagonal) {
          block.SetZero(diagonal.size(), output_width());
          kernel_.kernel().simd().tall->add_dense(values.strided(), coefficients_.data(),
                                                  block.stride(), block.data());
          scores.middleRows(first, diagonal.size()) = block.matrix().rowwise() + offset_;
        });
  }

  absl::Status Invert(const BatchView& in, Batch& out) const override {
    const absl::StatusOr<PreImage>& pre_image = pre_image_.Get([&] { return FitPreImage(); });
    RETURN_IF_ERROR(pre_image.status());
    MatrixMap rows = ResetOutput(in, input_width(), out);
    constexpr int64_t kBlockRows = 256;  // Bounds the memory for the pre-image's weights.
    Batch widened;
    for (int64_t first = 0; first < in.rows; first += kBlockRows) {
      const BatchView scores = AsFloat64(in.Slice(first, kBlockRows), widened);
      pre_image->Apply(MatrixOf(scores), rows.middleRows(first, scores.rows));
    }
    return absl::OkStatus();
  }

 private:
  absl::StatusOr<PreImage> FitPreImage() const {
    const int64_t count = std::min(landmarks_.rows(), PreImage::kMaxRows);
    std::vector<int64_t> evenly_spaced(count);
    for (int64_t i = 0; i < count; ++i) evenly_spaced[i] = i * landmarks_.rows() / count;
    const Batch rows = Pick(landmarks_.view(), evenly_spaced);
    Batch scores;
    RETURN_IF_ERROR(Apply(rows.view(), scores));
    return PreImage::Fit(kernel_.kernel(), rows.view(), MatrixOf(scores.view()));
  }

  const LandmarkKernel kernel_;
  const Batch landmarks_;
  TallMatrix coefficients_;
  const Vector offset_;
  Lazy<absl::StatusOr<PreImage>> pre_image_;
};

}  // namespace

MadeStage MakeKernelStage(const v1::Stage& encoded, const ExecutionContext& context) {
  const v1::KernelStage& proto = encoded.kernel();
  Batch storage;
  ASSIGN_OR_RETURN(const BatchView rows, At("landmarks", DecodeRows(proto.landmarks(), storage)));
  ASSIGN_OR_RETURN(const auto coefficients,
                   ViewMatrix("coefficients", proto.coefficients(), kAnySize, kAnySize));
  ASSIGN_OR_RETURN(const auto offset, ViewMatrix("offset", proto.offset(), 1, coefficients.cols()));
  if (coefficients.rows() > rows.rows)
    return InvalidArgument("coefficients: there are more than landmarks");
  ASSIGN_OR_RETURN(
      auto kernel,
      LandmarkKernel::Make(proto.kernel(), rows.Slice(0, coefficients.rows()), context.simd()));
  return std::make_unique<KernelStage>(std::move(kernel), CopyOf(rows), coefficients, offset);
}

}  // namespace lowrank
