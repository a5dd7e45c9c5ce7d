#include <cmath>

#include "common/core/data/stack.h"
#include "common/core/distance/landmarks.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/spectral_clustering/kmeans.h"
#include "lowrank/v1/model.pb.h"

namespace lowrank {
namespace {

class CentroidStage final : public Stage {
 public:
  CentroidStage(Matrix centroids, bool distance, const SimdKernels& simd)
      : centroids_(std::move(centroids), simd), distance_(distance) {}

  int64_t input_width() const override { return centroids_.points().cols(); }
  int64_t output_width() const override { return 1; }

  absl::Status Apply(const BatchView& in, Batch& out) const override {
    const Matrix rows = DenseCopy(in);
    out.Reset(DType::kFloat64, in.rows, 1, in.first_row);
    auto* next = out.values<double>();
    for (const auto [index, squared_distance] : centroids_.NearestTo(rows))
      *next++ = distance_ ? std::sqrt(squared_distance) : static_cast<double>(index);
    return absl::OkStatus();
  }

  absl::Status Invert(const BatchView& in, Batch& out) const override {
    const Matrix& points = centroids_.points();
    Batch widened;
    const auto* clusters = AsFloat64(in, widened).values<double>();
    out.Reset(DType::kFloat64, in.rows, input_width(), in.first_row);
    for (int64_t i = 0; i < in.rows; ++i) {
      const double cluster = clusters[i];
      if (cluster < 0 || cluster >= static_cast<double>(points.rows()) ||
          cluster != std::floor(cluster)) {
        return InvalidArgument("row {}: {} is not a cluster; they are numbered from 0 to {}",
                               in.first_row + i + 1, cluster, points.rows() - 1);
      }
      MatrixMap(out.values<double>(), in.rows, input_width()).row(i) =
          points.row(static_cast<int64_t>(cluster));
    }
    return absl::OkStatus();
  }

 private:
  const Centroids centroids_;
  const bool distance_;
};

}  // namespace

MadeStage MakeCentroidStage(const v1::Stage& encoded, const ExecutionContext& context) {
  const v1::CentroidStage& proto = encoded.centroid();
  ASSIGN_OR_RETURN(const auto centroids,
                   ViewMatrix("centroids", proto.centroids(), kAnySize, kAnySize));
  return std::make_unique<CentroidStage>(centroids, proto.distance(), context.simd());
}

}  // namespace lowrank
