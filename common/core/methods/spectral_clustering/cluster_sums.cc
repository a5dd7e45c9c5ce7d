#include <algorithm>
#include <array>
#include <numeric>

#include "common/core/distance/landmarks.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/spectral_clustering/kmeans.h"
#include "lowrank/v1/pass.pb.h"

namespace lowrank {
namespace {

class ClusterSummarizer final : public Summarizer {
 public:
  ClusterSummarizer(const ConstMatrixRef& centroids, const SimdKernels& simd)
      : centroids_(centroids, simd),
        sums_{std::vector<int64_t>(centroids.rows()),
              Matrix::Zero(centroids.rows(), centroids.cols())} {}

  absl::Status Add(const BatchView& batch) override {
    if (batch.cols != sums_.offsets.cols())
      return InvalidArgument("a batch has {} columns, not {}", batch.cols, sums_.offsets.cols());
    RETURN_IF_ERROR(CheckValues(batch));
    rows_.resize(batch.rows, batch.cols);
    WriteDense(batch, rows_.data());
    int64_t row = 0;
    for (const auto [index, squared_distance] : centroids_.NearestTo(rows_)) {
      ++sums_.sizes[index];
      sums_.offsets.row(index) += rows_.row(row++) - centroids_.points().row(index);
      sums_.objective += squared_distance;
    }
    return absl::OkStatus();
  }

  std::unique_ptr<Summary> Finish() override {
    return std::make_unique<ClusterSums>(std::move(sums_));
  }

 private:
  const Centroids centroids_;
  Matrix rows_;
  ClusterSums::Values sums_;
};

}  // namespace

absl::StatusOr<ClusterSums> ClusterSums::FromProto(const v1::ClusterSummary& proto) {
  ASSIGN_OR_RETURN(const auto offsets,
                   ViewMatrix("offsets", proto.offsets(), proto.sizes_size(), kAnySize));
  int64_t count = 0;
  for (const int64_t size : proto.sizes()) {
    if (size < 0 || __builtin_add_overflow(count, size, &count))
      return InvalidArgument("sizes: {} is impossible", size);
  }
  if (!(proto.objective() >= 0 && proto.objective() < HUGE_VAL))
    return InvalidArgument("objective: {} is impossible", proto.objective());
  return ClusterSums({{proto.sizes().begin(), proto.sizes().end()}, offsets, proto.objective()});
}

int64_t ClusterSums::count() const {
  return std::accumulate(values_.sizes.begin(), values_.sizes.end(), int64_t{0});
}

absl::Status ClusterSums::Merge(const Summary& other) {
  const auto* added = dynamic_cast<const ClusterSums*>(&other);
  Matrix& offsets = values_.offsets;
  if (added == nullptr || added->values_.offsets.rows() != offsets.rows() ||
      added->values_.offsets.cols() != offsets.cols() || added->count() > INT64_MAX - count()) {
    return InvalidArgument("cannot merge a summary that is not of {} x {} centroids",
                           offsets.rows(), offsets.cols());
  }
  for (int64_t at = 0; at < offsets.rows(); ++at) values_.sizes[at] += added->values_.sizes[at];
  offsets += added->values_.offsets;
  values_.objective += added->values_.objective;
  return absl::OkStatus();
}

v1::Summary ClusterSums::ToProto() const {
  v1::Summary summary;
  v1::ClusterSummary& proto = *summary.mutable_clusters();
  proto.mutable_sizes()->Add(values_.sizes.begin(), values_.sizes.end());
  *proto.mutable_offsets() = EncodeMatrix(values_.offsets);
  proto.set_objective(values_.objective);
  return summary;
}

SummaryDef ClusterSumsDef() {
  return {
      .fold = v1::Pass::kClusters,
      .kind = v1::Summary::kClusters,
      .make_summarizer = [](const v1::Pass& pass, int64_t width,
                            const ExecutionContext& context) -> MadeSummarizer {
        ASSIGN_OR_RETURN(const auto centroids,
                         ViewMatrix("centroids", pass.clusters().centroids(), kAnySize, width));
        return std::make_unique<ClusterSummarizer>(centroids, context.simd());
      },
      .decode = DecodeAs<ClusterSums, &v1::Summary::clusters>,
      .make_check =
          [](const v1::Pass& pass, int64_t) {
            const auto& sizes = pass.clusters().centroids().shape();
            return CheckAs<ClusterSums>(
                [shape = std::vector(sizes.begin(), sizes.end())](const ClusterSums& sum) {
                  const Matrix& offsets = sum.values().offsets;
                  return std::ranges::equal(shape, std::array{offsets.rows(), offsets.cols()});
                });
          },
  };
}

}  // namespace lowrank
