#pragma once

#include <cstdint>

#include "common/core/engine/summary.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {

// The count, mean and centred scatter of some rows. The last two are weighted, if the rows are.
class Moments final : public Summary {
 public:
  // Only the upper triangle of `scatter` is read. `float32_mass` is described below.
  Moments(int64_t count, double weight, Vector mean, Matrix scatter, Vector float32_mass);
  static Moments Empty(int64_t width);
  static absl::StatusOr<Moments> FromProto(const v1::MomentsSummary& proto);

  int64_t count() const override { return count_; }
  absl::Status Merge(const Summary& other) override;
  v1::Summary ToProto() const override;

  double weight() const { return weight_; }  // The count, if the rows have no weights.
  int64_t width() const { return mean_.size(); }
  const Vector& mean() const { return mean_; }

  // Σ(x − mean)ᵀ(x − mean), with both triangles. Moves the matrix out.
  Matrix TakeScatter();

  // For each column, the root sum of squares of what the blocks multiplied in float32, or less,
  // added to the scatter's diagonal. Blocks round independently, so entry (i, j) of the scatter is
  // off by about sqrt(mass[i] mass[j]) times the relative error of one block.
  const Vector& float32_mass() const { return float32_mass_; }

 private:
  int64_t count_;
  double weight_;
  Vector mean_;
  Matrix upper_scatter_;
  Vector float32_mass_;
};

}  // namespace lowrank
