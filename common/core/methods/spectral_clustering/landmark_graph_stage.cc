#include <algorithm>
#include <cmath>
#include <vector>

#include "common/base/lazy.h"
#include "common/core/data/stack.h"
#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/spectral_clustering/landmark_graph.h"

namespace lowrank {
namespace {

// exp(−(distance / the last distance)²), scaled to sum to 1. Each row thus has its own bandwidth.
void WeighLandmarks(const Eigen::Ref<const Vector>& distances, Vector& weights) {
  const double bandwidth = distances[distances.size() - 1];
  for (int64_t j = 0; j < weights.size(); ++j) {
    const double ratio = bandwidth > 0 ? distances[j] / bandwidth : 0;
    weights[j] = std::exp(-ratio * ratio);
  }
  weights /= weights.sum();
}

class LandmarkGraphStage final : public Stage {
 public:
  // Without coordinates it gives the weights.
  LandmarkGraphStage(FeatureScaling scaling, Batch landmarks, ScaledRows scaled, int64_t neighbors,
                     Matrix coordinates, const SimdKernels& simd)
      : scaling_(std::move(scaling)),
        landmarks_(std::move(landmarks)),
        points_(std::move(scaled), simd),
        neighbors_(neighbors),
        coordinates_(std::move(coordinates)) {}

  int64_t input_width() const override { return scaling_.width(); }
  int64_t output_width() const override {
    return gives_weights() ? points_.size() : coordinates_.cols();
  }
  // The search keeps the landmarks three times over in float64, and the inverse their scores twice.
  int64_t lazy_bytes() const override {
    return 3 * std::ssize(points_.view().bytes()) +
           2 * coordinates_.size() * SizeOf(DType::kFloat64);
  }

  absl::Status Apply(const BatchView& in, Batch& out) const override {
    return gives_weights() ? WriteWeights(in, out) : WriteScores(in, out);
  }

  // Gives a landmark: of those whose scores are about the nearest, the most central. Their mean
  // would not do, since that of a ring lies outside it.
  absl::Status Invert(const BatchView& in, Batch& out) const override {
    if (gives_weights()) return NoInverseError("a graph's weights");
    const absl::StatusOr<Centroids>& scores =
        landmark_scores_.Get([&] { return ScoreLandmarks(); });
    RETURN_IF_ERROR(scores.status());
    MatrixMap rows = ResetOutput(in, input_width(), out);
    TallMatrix squares;
    for (int64_t i = 0; i < in.rows; ++i) {
      constexpr double kNearTie = 1e-3;  // Of squared distances between scores of length 1.
      scores->SquaredDistances(DenseCopy(in.Slice(i, 1)), squares);
      const double limit = squares.matrix().minCoeff() + kNearTie;
      std::vector<int64_t> nearest;
      for (int64_t j = 0; j < points_.size(); ++j) {
        if (squares.matrix()(0, j) <= limit) nearest.push_back(j);
      }
      WriteDense(landmarks_.view().Slice(MostCentral(nearest), 1), rows.row(i).data());
    }
    return absl::OkStatus();
  }

 private:
  bool gives_weights() const { return coordinates_.size() == 0; }

  // Calls use(row, landmarks, weights) for each row, with its nearest landmark first.
  template <typename Use>
  absl::Status ForEachRow(const BatchView& in, Use use) const {
    ScaledRows scaled;
    Vector weights(neighbors_);
    for (int64_t first = 0; first < in.rows; first += Points::kBlockRows) {
      RETURN_IF_ERROR(scaling_.Apply(in.Slice(first, Points::kBlockRows), scaled));
      const Neighbors nearest = points_.Nearest(scaled, neighbors_);
      for (int64_t i = 0; i < scaled.u.rows(); ++i) {
        WeighLandmarks(nearest.distances.row(i), weights);
        use(first + i, nearest.points.row(i), weights);
      }
    }
    return absl::OkStatus();
  }

  absl::Status WriteWeights(const BatchView& in, Batch& out) const {
    out.ResetSparse(DType::kFloat64, in.rows, points_.size(), in.rows * neighbors_, in.first_row);
    std::vector<std::pair<int32_t, double>> entries(neighbors_);
    return ForEachRow(in, [&](int64_t row, const auto& landmarks, const Vector& weights) {
      for (int64_t j = 0; j < neighbors_; ++j) entries[j] = {landmarks[j], weights[j]};
      std::ranges::sort(entries);
      int64_t at = row * neighbors_;
      for (const auto& [landmark, weight] : entries) {
        out.columns()[at] = landmark;
        out.values<double>()[at++] = weight;
      }
      out.row_starts()[row + 1] = at;
    });
  }

  absl::Status WriteScores(const BatchView& in, Batch& out) const {
    MatrixMap scores = ResetOutput(in, output_width(), out);
    Vector sum(output_width());
    return ForEachRow(in, [&](int64_t row, const auto& landmarks, const Vector& weights) {
      sum.setZero();
      for (int64_t j = 0; j < neighbors_; ++j) sum += weights[j] * coordinates_.row(landmarks[j]);
      sum.normalize();  // It leaves 0 as it is.
      scores.row(row) = sum;
    });
  }

  absl::StatusOr<Centroids> ScoreLandmarks() const {
    Batch scores;
    RETURN_IF_ERROR(WriteScores(landmarks_.view(), scores));
    return Centroids(MatrixOf(scores.view()), points_.simd());
  }

  // The one of these landmarks that is nearest to their mean.
  int64_t MostCentral(const std::vector<int64_t>& landmarks) const {
    Vector mean = Vector::Zero(input_width());
    for (const int64_t landmark : landmarks) {
      ForEachEntry(points_.view(), landmark, [&](int64_t column, double value) {
        mean[column] += value / static_cast<double>(landmarks.size());
      });
    }
    std::pair<double, int64_t> best = {HUGE_VAL, 0};
    for (const int64_t landmark : landmarks) {
      double excess = 0;  // ‖u − mean‖² − ‖mean‖²
      ForEachEntry(points_.view(), landmark, [&](int64_t column, double value) {
        excess += value * (value - 2 * mean[column]);
      });
      best = std::min(best, {excess, landmark});
    }
    return best.second;
  }

  const FeatureScaling scaling_;
  const Batch landmarks_;  // As they were in the data.
  const Points points_;
  const int64_t neighbors_;
  const Matrix coordinates_;  // m × k, or empty.
  Lazy<absl::StatusOr<Centroids>> landmark_scores_;
};

}  // namespace

MadeStage MakeLandmarkGraphStage(const v1::Stage& encoded, const ExecutionContext& context) {
  const v1::LandmarkGraphStage& proto = encoded.landmark_graph();
  ASSIGN_OR_RETURN(FeatureScaling scaling, FeatureScaling::FromProto(proto.frame()));
  Batch storage;
  ASSIGN_OR_RETURN(const BatchView rows, At("landmarks", DecodeRows(proto.landmarks(), storage)));
  RETURN_IF_ERROR(At("landmarks", CheckValues(rows)));
  if (rows.cols != scaling.width() || rows.sparse() != scaling.sparse() || rows.rows > INT32_MAX ||
      proto.neighbors() < 1 || proto.neighbors() > rows.rows)
    return InvalidArgument("landmarks: they do not fit their frame or their neighbours");
  Matrix coordinates;
  if (proto.has_coordinates()) {
    ASSIGN_OR_RETURN(coordinates,
                     ViewMatrix("coordinates", proto.coordinates(), rows.rows, kAnySize));
    if (coordinates.cwiseAbs().maxCoeff() > kLargestValue)
      return InvalidArgument("coordinates: a value is too large");
  }
  ScaledRows scaled;
  RETURN_IF_ERROR(scaling.Apply(rows, scaled));
  return std::make_unique<LandmarkGraphStage>(std::move(scaling), CopyOf(rows), std::move(scaled),
                                              proto.neighbors(), std::move(coordinates),
                                              context.simd());
}

}  // namespace lowrank
