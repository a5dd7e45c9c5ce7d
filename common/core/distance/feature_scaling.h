#pragma once

#include <vector>

#include "common/core/data/batch.h"
#include "common/core/data/column_index.h"
#include "common/core/linalg/matrix.h"
#include "lowrank/v1/kernel.pb.h"

namespace lowrank {

// Scaled rows z, held as u = z + offset so that sparse ones stay sparse. Storage is reused.
struct ScaledRows {
  Batch u;         // Float64, and sparse if the scaling is.
  Vector squares;  // ‖u‖²
  Vector bias;     // z·z' = u·u' + bias + bias'
};

// The coordinates in which rows are compared: z = (x − shift) / scale − offset. Immutable.
class FeatureScaling {
 public:
  static absl::StatusOr<FeatureScaling> FromProto(const v1::Frame& proto);

  int64_t width() const { return width_; }
  bool sparse() const { return sparse_; }
  // One sparse row, which is empty if there is no offset.
  const BatchView& offset() const { return offset_row_.view(); }

  // Takes rows of any type and layout. Fails if the length of one overflows.
  absl::Status Apply(const BatchView& in, ScaledRows& out) const;

  // Turns dense rows u back into x.
  void Invert(MatrixRef rows) const;

  // How many rows to scale at a time, so that they stay in cache.
  int64_t BlockRows() const;

 private:
  FeatureScaling(int64_t width, bool sparse, std::span<const int64_t> columns)
      : width_(width), sparse_(sparse), index_(columns.empty() ? 0 : width, columns) {}

  void ApplyDense(const BatchView& in, ScaledRows& out) const;
  void ApplySparse(const BatchView& in, ScaledRows& out) const;

  int64_t width_;
  bool sparse_;
  // If the scaling is sparse, the vectors cover only these columns. Otherwise they cover all.
  ColumnIndex index_;
  Vector shift_;
  Vector inverse_scale_;
  Vector offset_;
  std::vector<int64_t> shifted_slots_;
  Batch offset_row_;
  double half_offset_square_ = 0;
};

}  // namespace lowrank
