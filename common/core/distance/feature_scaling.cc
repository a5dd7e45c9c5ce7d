#include "common/core/distance/feature_scaling.h"

#include <algorithm>

#include "common/core/data/sparse.h"
#include "common/core/data/stack.h"
#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"

namespace lowrank {

absl::StatusOr<FeatureScaling> FeatureScaling::FromProto(const v1::Frame& proto) {
  std::span<const int64_t> columns;
  if (proto.has_columns()) {
    ASSIGN_OR_RETURN(columns, ViewColumns(proto.columns()));
  }
  if (proto.width() < 1 || (!columns.empty() && columns.back() >= proto.width()) ||
      (!proto.sparse() &&
       (proto.width() > kMaxFeatures || proto.has_columns() || proto.has_offset()))) {
    return InvalidArgument("frame: its width, columns and layout do not fit together");
  }
  FeatureScaling scaling(proto.width(), proto.sparse(), columns);
  const int64_t size = proto.sparse() ? std::ssize(columns) : proto.width();
  ASSIGN_OR_RETURN(scaling.shift_, DecodeVectorOr("shift", proto.shift(), size, 0));
  ASSIGN_OR_RETURN(scaling.offset_, DecodeVectorOr("offset", proto.offset(), size, 0));
  ASSIGN_OR_RETURN(const Vector scale, DecodeVectorOr("scale", proto.scale(), size, 1));
  if ((scale.array() <= 0).any()) return InvalidArgument("scale: a value is not positive");
  scaling.inverse_scale_ = scale.cwiseInverse();

  SparseBuilder offset;
  for (int64_t slot = 0; slot < std::ssize(columns); ++slot) {
    if (scaling.shift_[slot] != 0) scaling.shifted_slots_.push_back(slot);
    if (scaling.offset_[slot] != 0) offset.Add(columns[slot], scaling.offset_[slot]);
  }
  offset.EndRow();
  offset.CopyTo(scaling.offset_row_, DType::kFloat64, proto.width(), 0);
  scaling.half_offset_square_ = scaling.offset_.squaredNorm() / 2;
  return scaling;
}

absl::Status FeatureScaling::Apply(const BatchView& in, ScaledRows& out) const {
  out.squares.setZero(in.rows);
  out.bias.setConstant(in.rows, half_offset_square_);
  sparse_ ? ApplySparse(in, out) : ApplyDense(in, out);
  for (int64_t i = 0; i < in.rows; ++i) {
    constexpr double kMaxSquare = 1e300;  // Leaves room to add two, for a distance.
    if (out.squares[i] <= kMaxSquare) continue;
    return InvalidArgument("row {} overflows when it is standardised; check its values",
                           in.first_row + i + 1);
  }
  return absl::OkStatus();
}

void FeatureScaling::ApplyDense(const BatchView& in, ScaledRows& out) const {
  out.u.Reset(DType::kFloat64, in.rows, width_, in.first_row);
  WriteDense(in, out.u.values<double>());
  MatrixMap rows(out.u.values<double>(), in.rows, width_);
  for (int64_t i = 0; i < in.rows; ++i) {
    rows.row(i) = (rows.row(i) - shift_).cwiseProduct(inverse_scale_);
    out.squares[i] = rows.row(i).squaredNorm();
  }
}

void FeatureScaling::ApplySparse(const BatchView& in, ScaledRows& out) const {
  Batch widened;
  const BatchView rows = AsFloat64(in, widened);
  out.u.ResetSparse(DType::kFloat64, rows.rows, width_,
                    rows.size() + rows.rows * std::ssize(shifted_slots_), in.first_row);
  for (int64_t i = 0, size = 0; i < rows.rows; out.u.row_starts()[++i] = size) {
    const auto put = [&](int64_t column, int64_t slot, double value) {
      if (slot != ColumnIndex::kAbsent) {
        value = (value - shift_[slot]) * inverse_scale_[slot];
        out.bias[i] -= value * offset_[slot];
      }
      if (value == 0) return;
      out.squares[i] += value * value;
      out.u.columns()[size] = column;
      out.u.values<double>()[size++] = value;
    };
    // A shifted column has a value even where the row stores none.
    auto shifted = shifted_slots_.begin();
    const auto fill_in_before = [&](int64_t end) {
      for (; shifted != shifted_slots_.end() && index_.columns()[*shifted] <= end; ++shifted) {
        if (const int64_t column = index_.columns()[*shifted]; column < end)
          put(column, *shifted, 0);
      }
    };
    ForEachEntry(rows, i, [&](int64_t column, double value) {
      fill_in_before(column);
      put(column, index_.size() == 0 ? ColumnIndex::kAbsent : index_.Find(column), value);
    });
    fill_in_before(width_);
  }
}

void FeatureScaling::Invert(MatrixRef rows) const {
  for (auto row : rows.rowwise()) {
    for (int64_t slot = 0; slot < shift_.size(); ++slot) {
      double& value = row[sparse_ ? index_.columns()[slot] : slot];
      value = value / inverse_scale_[slot] + shift_[slot];
    }
  }
}

int64_t FeatureScaling::BlockRows() const {
  constexpr int64_t kBlockValues = 40'000;  // 320 kB
  constexpr int64_t kTileRows = 12;         // Blocks are whole register tiles.
  return sparse_ ? 4 * kTileRows
                 : std::clamp<int64_t>(kBlockValues / width_ / kTileRows, 2, 8) * kTileRows;
}

}  // namespace lowrank
