#include <algorithm>

#include "common/core/data/stack.h"
#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/manifold/layout.h"
#include "common/core/methods/manifold/manifold.h"
#include "common/core/methods/manifold/tsne/barnes_hut.h"
#include "common/core/methods/manifold/umap/umap_forces.h"
#include "lowrank/v1/manifold.pb.h"

namespace lowrank {
namespace {

using MadePlacement = absl::StatusOr<std::unique_ptr<Placement>>;

MadePlacement DecodeGeodesic(const v1::ManifoldStage::Geodesic& rule, const Layout& layout) {
  const int64_t m = layout.points.size();
  Batch storage;
  ASSIGN_OR_RETURN(const BatchView graph, At("graph", DecodeRows(rule.graph(), storage)));
  RETURN_IF_ERROR(At("graph", CheckValues(graph)));
  ASSIGN_OR_RETURN(const auto mean_squares, ViewMatrix("mean_squares", rule.mean_squares(), 1, m));
  if (!graph.sparse() || graph.dtype != DType::kFloat64 || graph.rows != m || graph.cols != m ||
      (ConstMatrixMap(graph.values<double>(), 1, graph.size()).array() < 0).any() ||
      !ShortestPaths(graph, 0).allFinite())
    return InvalidArgument("graph: it does not connect the landmarks");
  return MakeGeodesicPlacement(layout, CopyOf(graph), mean_squares);
}

MadePlacement DecodePlacement(const v1::ManifoldStage& proto, const Layout& layout) {
  constexpr double kMaxCoordinate = 1e9;  // t-SNE and UMAP work in float32.
  const bool is_near = layout.positions.cwiseAbs().maxCoeff() <= kMaxCoordinate;
  switch (proto.rule_case()) {
    case v1::ManifoldStage::kLle:
      return MakeBarycentricPlacement(layout);
    case v1::ManifoldStage::kIsomap:
      return DecodeGeodesic(proto.isomap(), layout);
    case v1::ManifoldStage::kSmacof:
      return MakeStressPlacement(layout);
    case v1::ManifoldStage::kTsne:
      if (!(is_near && proto.tsne().perplexity() >= 1 &&
            layout.positions.cols() <= kMaxTsneComponents))
        return InvalidArgument("tsne: its perplexity or its positions are impossible");
      return MakeTsnePlacement(layout, proto.tsne().perplexity());
    case v1::ManifoldStage::kUmap: {
      const double a = proto.umap().a(), b = proto.umap().b();
      if (!(is_near && a > 0 && a < 10 && b > 0 && b < 2))
        return InvalidArgument("umap: its curve or its positions are impossible");
      return MakeUmapPlacement(layout, {static_cast<float>(a), static_cast<float>(b)});
    }
    case v1::ManifoldStage::RULE_NOT_SET:
      break;
  }
  return FailedPrecondition("a stage has no known rule; upgrade lowrank");
}

class ManifoldStage final : public Stage {
 public:
  ManifoldStage(FeatureScaling scaling, ScaledRows landmarks, Matrix positions, int64_t neighbors,
                const SimdKernels& simd)
      : scaling_(std::move(scaling)),
        layout_{Points(std::move(landmarks), simd), std::move(positions), neighbors} {}

  absl::Status SetRule(const v1::ManifoldStage& proto) {
    ASSIGN_OR_RETURN(placement_, DecodePlacement(proto, layout_));
    method_ = v1::ManifoldStage::descriptor()->FindFieldByNumber(proto.rule_case())->name();
    return absl::OkStatus();
  }

  int64_t input_width() const override { return scaling_.width(); }
  int64_t output_width() const override { return layout_.positions.cols(); }
  // The search keeps the landmarks three times over, in float64.
  int64_t lazy_bytes() const override {
    return 3 * std::ssize(layout_.points.view().bytes()) + placement_->lazy_bytes();
  }

  absl::Status Apply(const BatchView& in, Batch& out) const override {
    MatrixMap positions = ResetOutput(in, output_width(), out);
    ScaledRows scaled;
    for (int64_t first = 0; first < in.rows; first += Points::kBlockRows) {
      RETURN_IF_ERROR(scaling_.Apply(in.Slice(first, Points::kBlockRows), scaled));
      PlaceBlock(scaled, positions.middleRows(first, scaled.u.rows()));
    }
    return absl::OkStatus();
  }

  absl::Status Invert(const BatchView& /*in*/, Batch& /*out*/) const override {
    return NoInverseError(method_);
  }

 private:
  void PlaceBlock(const ScaledRows& rows, MatrixRef positions) const {
    std::vector<int64_t> unseen;
    for (int64_t i = 0; i < positions.rows(); ++i) {
      if (const std::optional<int32_t> landmark = layout_.points.Find(rows.u.view(), i)) {
        positions.row(i) = layout_.positions.row(*landmark);
      } else {
        unseen.push_back(i);
      }
    }
    if (unseen.empty()) return;
    const Matrix placed =
        placement_->Place({Pick(rows.u.view(), unseen), rows.squares(unseen), rows.bias(unseen)});
    for (int64_t i = 0; i < placed.rows(); ++i) positions.row(unseen[i]) = placed.row(i);
  }

  const FeatureScaling scaling_;
  const Layout layout_;
  std::unique_ptr<Placement> placement_;
  std::string method_;
};

}  // namespace

MadeStage MakeManifoldStage(const v1::Stage& encoded, const ExecutionContext& context) {
  const v1::ManifoldStage& proto = encoded.manifold();
  ASSIGN_OR_RETURN(FeatureScaling scaling, FeatureScaling::FromProto(proto.frame()));
  Batch storage;
  ASSIGN_OR_RETURN(const BatchView rows, At("landmarks", DecodeRows(proto.landmarks(), storage)));
  RETURN_IF_ERROR(At("landmarks", CheckValues(rows)));
  ASSIGN_OR_RETURN(const auto positions,
                   ViewMatrix("positions", proto.positions(), rows.rows, kAnySize));
  if (rows.cols != scaling.width() || rows.sparse() != scaling.sparse() || rows.rows > INT32_MAX ||
      proto.neighbors() < 1 || proto.neighbors() > rows.rows)
    return InvalidArgument("landmarks: they do not fit their frame or their neighbours");
  ScaledRows scaled;
  RETURN_IF_ERROR(scaling.Apply(rows, scaled));
  auto stage = std::make_unique<ManifoldStage>(std::move(scaling), std::move(scaled), positions,
                                               proto.neighbors(), context.simd());
  RETURN_IF_ERROR(stage->SetRule(proto));
  return stage;
}

}  // namespace lowrank
