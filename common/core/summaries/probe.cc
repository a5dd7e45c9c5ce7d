#include "common/core/summaries/probe.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "common/core/data/tensor.h"
#include "common/core/linalg/matrix_tensor.h"
#include "common/core/random/draws.h"
#include "common/core/simd/tall.h"

namespace lowrank {

absl::StatusOr<Probe> Probe::FromProto(const v1::CrossFold& fold, int64_t features,
                                       const SimdKernels& simd) {
  if (fold.probe_width() < 1 || fold.probe_width() > INT32_MAX ||
      !v1::Sketch_IsValid(fold.sketch())) {
    return InvalidArgument("the probe's width or sketch is impossible");
  }
  Probe probe(fold, simd);
  if (fold.sketch() != v1::SKETCH_UNSPECIFIED) return probe;
  ASSIGN_OR_RETURN(probe.columns_, ViewColumns(fold.columns()));
  if (probe.columns_.back() >= features) return InvalidArgument("columns: one is beyond the width");
  ASSIGN_OR_RETURN(const auto block, ViewMatrix("block", fold.block(), std::ssize(probe.columns_),
                                                fold.probe_width()));
  probe.block_ = block.data();
  if (!fold.has_other_deviations()) return probe;
  ASSIGN_OR_RETURN(const auto deviations,
                   ViewMatrix("other_deviations", fold.other_deviations(), 1, fold.probe_width()));
  probe.other_deviations_ = deviations.data();
  return probe;
}

Vector Probe::BlockRow(int64_t column, int64_t slot) const {
  const auto is_at = [&](int64_t at) {
    return at < std::ssize(columns_) && columns_[at] == column;
  };
  if (!is_at(slot)) slot = std::ranges::lower_bound(columns_, column) - columns_.begin();
  if (is_at(slot)) return ConstMatrixMap(block_ + slot * width(), 1, width());
  // Most deviations are 0, and drawing is slow.
  const auto is_drawn = [](double deviation) { return deviation != 0; };
  const int64_t drawn =
      other_deviations_ == nullptr
          ? width()
          : other_deviations_ + width() -
                std::find_if(other_deviations_, other_deviations_ + width(), is_drawn);
  Vector row = Vector::Zero(width());
  Draws(fold_->seed(), Purpose::kColumnProbe, column)
      .Gaussians({row.data() + width() - drawn, static_cast<size_t>(drawn)});
  if (other_deviations_ != nullptr) row.array() *= Vector::Map(other_deviations_, width()).array();
  return row;
}

Probe::Bucket Probe::BucketOf(const BatchView& batch, int64_t row) const {
  Draws draws(fold_->seed(), Purpose::kRowSigns, batch.stream + batch.first_row + row);
  return {draws.Below(width()), draws.Sign()};
}

// Fisher and Yates's shuffle, so that no row repeats before all have been used. Without
// the signs, the first rows of all groups would have the same probe.
std::vector<Probe::Bucket> Probe::HadamardRows(const BatchView& batch, int64_t row) const {
  Draws draws(fold_->seed(), Purpose::kHadamardRows,
              batch.stream + (batch.first_row + row) / kGroupRows);
  std::vector<int64_t> deck(kGroupRows);
  std::iota(deck.begin(), deck.end(), 0);
  std::vector<Bucket> picks(width());
  for (int64_t i = 0; i < width(); ++i) {
    const int64_t top = i % kGroupRows;
    std::swap(deck[top], deck[top + draws.Below(kGroupRows - top)]);
    picks[i] = {deck[top], draws.Sign()};
  }
  return picks;
}

template <typename T>
void Probe::Draw(const BatchView& batch, T* probes) const {
  const int64_t padded = PaddedWidth(width());
  std::vector<uint32_t> bits((padded + 31) / 32);
  std::vector<Bucket> picks;
  std::fill_n(probes, batch.rows * padded, 0);
  for (int64_t row = 0; row < batch.rows; ++row, probes += padded) {
    if (sketch() == v1::SKETCH_SIGN) {
      Draws draws(fold_->seed(), Purpose::kRowSigns, batch.stream + batch.first_row + row);
      std::generate(bits.begin(), bits.end(), [&] { return draws.Bits(); });
      simd_.TallFor<T>().signs(bits.data(), padded, probes);
      continue;
    }
    const auto [index, sign] = BucketOf(batch, row);
    if (sketch() == v1::SKETCH_COUNTSKETCH) {
      probes[index] = sign;
      continue;
    }
    const uint64_t offset = (batch.first_row + row) % kGroupRows;
    if (picks.empty() || offset == 0) picks = HadamardRows(batch, row);
    for (int64_t i = 0; i < width(); ++i)
      probes[i] = picks[i].sign * (std::popcount(picks[i].index & offset) % 2 == 0 ? sign : -sign);
  }
}

template void Probe::Draw(const BatchView&, float*) const;
template void Probe::Draw(const BatchView&, double*) const;

}  // namespace lowrank
