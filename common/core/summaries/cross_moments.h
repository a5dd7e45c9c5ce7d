#pragma once

#include <vector>

#include "common/core/engine/summary.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {
// The joint moments of rows x and their probes y, over the m columns that occur. With a sketch's
// columns as probes, `cross` is the centred sketch (B − h s / n)ᵀ. With y = x Q it is S Q. All
// means and sums are weighted, if the rows are.
class CrossMoments final : public Summary {
 public:
  struct Values {
    int64_t count = 0;
    double weight = 0;             // The count, if the rows have no weights.
    std::vector<int64_t> columns;  // m, increasing. The rows are 0 in all others.
    Vector mean;                   // m
    Vector squares;                // m: Σ(x − mean)²
    Vector probe_mean;             // ℓ
    Matrix cross;                  // m × ℓ: Σ(x − mean)ᵀ y
  };

  explicit CrossMoments(Values values) : values_(std::move(values)) {}
  static absl::StatusOr<CrossMoments> FromProto(const v1::CrossSummary& proto);

  // From sums about shifts near the means: `sums.mean` is Σ(x − shift), `sums.probe_mean` is
  // Σ(y − probe_shift), and the squares and cross products are of those same differences.
  static CrossMoments FromSums(Values sums, const Vector& shift, const Vector& probe_shift);

  int64_t count() const override { return values_.count; }
  absl::Status Merge(const Summary& other) override;
  v1::Summary ToProto() const override;

  const Values& values() const { return values_; }

  // Adds the lowest columns that do not occur, until there are `count`.
  void WidenTo(int64_t count);

 private:
  // `columns` holds all of ours.
  Values Over(const std::vector<int64_t>& columns) const;
  void MergeAligned(const Values& added);

  Values values_;
};

}  // namespace lowrank
