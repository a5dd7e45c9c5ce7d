#include <cmath>

#include "common/core/linalg/matrix_tensor.h"
#include "common/core/methods/manifold/classical_scaling.h"
#include "common/core/methods/manifold/mds/distance_table.h"
#include "common/core/methods/manifold/mds/stress.h"

namespace lowrank {
namespace {

class DistancesStage final : public Stage {
 public:
  DistancesStage(const Matrix& positions, Vector mean_squares, bool smacof)
      : columns_(positions.transpose()),
        coefficients_(GowerCoefficients(positions)),
        mean_squares_(std::move(mean_squares)),
        smacof_(smacof) {}

  int64_t input_width() const override { return columns_.cols(); }
  int64_t output_width() const override { return columns_.rows(); }

  absl::Status Apply(const BatchView& in, Batch& out) const override {
    MatrixMap positions = ResetOutput(in, output_width(), out);
    Vector distances(input_width());
    for (int64_t i = 0; i < in.rows; ++i) {
      WriteDense(in.Slice(i, 1), distances.data());
      if (distances.minCoeff() < -kDistanceRounding * distances.maxCoeff()) {
        int64_t column = 0;
        const double lowest = distances.minCoeff(&column);
        return InvalidArgument(
            "row {}, column {} is {}, but a distance cannot be negative; give each row's distances "
            "from the model's {} points",
            in.first_row + i + 1, column + 1, lowest, input_width());
      }
      positions.row(i) = smacof_ ? ByStress(distances) : ByGower(distances);
    }
    return absl::OkStatus();
  }

  absl::Status Invert(const BatchView& /*in*/, Batch& /*out*/) const override {
    return NoInverseError("mds of a table of distances");
  }

 private:
  Vector ByGower(const Vector& distances) const {
    const Vector excess = distances.cwiseAbs2() - mean_squares_;
    Vector position(output_width());
    // Adding zero leaves no −0.
    for (int64_t j = 0; j < position.size(); ++j)
      position[j] = excess.dot(coefficients_.row(j)) + 0.0;
    return position;
  }

  // A row that coincides with exactly one of the points gets that point's position.
  Vector ByStress(const Vector& distances) const {
    if ((distances.array() <= 0).count() != 1) return PlaceByStress(distances, columns_);
    int64_t point = 0;
    distances.minCoeff(&point);
    return columns_.col(point).transpose();
  }

  const Matrix columns_;       // k × n: the points' positions.
  const Matrix coefficients_;  // k × n
  const Vector mean_squares_;
  const bool smacof_;
};

}  // namespace

MadeStage MakeDistancesStage(const v1::Stage& encoded, const ExecutionContext& /*context*/) {
  const v1::DistancesStage& proto = encoded.distances();
  ASSIGN_OR_RETURN(const auto positions,
                   ViewMatrix("positions", proto.positions(), kAnySize, kAnySize));
  ASSIGN_OR_RETURN(const auto mean_squares,
                   ViewMatrix("mean_squares", proto.mean_squares(), 1, positions.rows()));
  if (!std::isfinite(positions.squaredNorm()) || mean_squares.minCoeff() < 0)
    return InvalidArgument("distances: its positions or its mean squares are impossible");
  return std::make_unique<DistancesStage>(positions, mean_squares, proto.smacof());
}

}  // namespace lowrank
