#include <bit>
#include <cmath>

#include "common/core/methods/kernel_pca/random_features.h"
#include "common/core/methods/kernel_pca/stages.h"
#include "common/core/random/draws.h"
#include "lowrank/v1/kernel.pb.h"

namespace lowrank {
namespace {

// Random features, and then a Gaussian sketch of those.
class EmbeddingStage final : public Stage {
 public:
  EmbeddingStage(Kernel kernel, const v1::EmbeddingStage& proto)
      : kernel_(std::move(kernel)),
        features_(MakeRandomFeatures(kernel_, proto.features(), proto.seed())),
        sketch_(proto.features(), proto.output_width()) {
    for (int64_t feature = 0; feature < proto.features(); ++feature) {
      Draws(proto.seed(), Purpose::kFeatureSketch, feature)
          .Gaussians({sketch_.matrix().row(feature).data(), static_cast<size_t>(output_width())});
    }
    sketch_.matrix() /= std::sqrt(static_cast<double>(output_width()));
  }

  int64_t input_width() const override { return kernel_.scaling().width(); }
  int64_t output_width() const override { return sketch_.matrix().cols(); }

  absl::Status Apply(const BatchView& in, Batch& out) const override {
    out.Reset(DType::kFloat64, in.rows, output_width(), in.first_row);
    MatrixMap embedded(out.values<double>(), in.rows, output_width());
    ScaledRows scaled;
    TallMatrix features, block;
    for (int64_t first = 0, step = kernel_.scaling().BlockRows(); first < in.rows; first += step) {
      RETURN_IF_ERROR(kernel_.scaling().Apply(in.Slice(first, step), scaled));
      RETURN_IF_ERROR(kernel_.Diagonal(scaled).status());
      block.SetZero(scaled.u.rows(), output_width());
      kernel_.simd().tall->add_dense(features_->Of(scaled, features), sketch_.data(),
                                     block.stride(), block.data());
      embedded.middleRows(first, scaled.u.rows()) = block.matrix();
    }
    return absl::OkStatus();
  }

 private:
  const Kernel kernel_;
  const std::unique_ptr<RandomFeatures> features_;
  TallMatrix sketch_;
};

}  // namespace

MadeStage MakeEmbeddingStage(const v1::Stage& encoded, const ExecutionContext& context) {
  const v1::EmbeddingStage& proto = encoded.embedding();
  constexpr int64_t kMaxRandomFeatures = 1 << 14;
  if (proto.output_width() < 1 || proto.output_width() > proto.features() ||
      proto.features() > kMaxRandomFeatures ||
      !std::has_single_bit(static_cast<uint64_t>(proto.features()))) {
    return InvalidArgument("the embedding's widths are impossible");
  }
  ASSIGN_OR_RETURN(Kernel kernel, Kernel::FromProto(proto.kernel(), context.simd()));
  return std::make_unique<EmbeddingStage>(std::move(kernel), proto);
}

}  // namespace lowrank
