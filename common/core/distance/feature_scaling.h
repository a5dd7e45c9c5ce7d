#pragma once

#include <vector>

#include "common/core/data/batch.h"
#include "common/core/data/column_index.h"
#include "common/core/data/sparse.h"
#include "common/core/linalg/matrix.h"

namespace lowrank {

namespace v1 {
class Frame;
}

// Rows z in a frame, held as u = z + offset so that sparse ones stay sparse. Storage is reused.
struct ScaledRows {
  Batch u;         // Float64, in the frame's layout.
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

  // Rows to frame at a time, so that they stay in cache.
  int64_t BlockRows() const;

 private:
  FeatureScaling(int64_t width, bool sparse, std::span<const int64_t> columns)
      : width_(width), sparse_(sparse), index_(columns.empty() ? 0 : width, columns) {}

  void ApplyDense(const BatchView& in, ScaledRows& out) const;
  void ApplySparse(const BatchView& in, ScaledRows& out) const;

  int64_t width_;
  bool sparse_;
  // The vectors have a value for each of these columns in a sparse frame, and else for all.
  ColumnIndex index_;
  Vector shift_;
  Vector inverse_scale_;
  Vector offset_;
  std::vector<int64_t> shifted_slots_;
  Batch offset_row_;
  double half_offset_square_ = 0;
};

}  // namespace lowrank
