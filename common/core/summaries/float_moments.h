#pragma once

#include "common/core/simd/gram.h"
#include "common/core/summaries/moments.h"

namespace lowrank {

// Accumulates moments of floating-point blocks, without ever forming a raw second moment.
//
// The kernel adds each block's products about a shift near the block's own mean. Two rank-one terms
// turn that into Chan's formula: one removes the gap between shift and mean, and one adds the gap
// between the block's mean and the running mean. They are queued and applied many at a time.
class FloatMoments {
 public:
  FloatMoments(int64_t width, const GramKernels& kernels, std::byte* scratch);

  // False, with nothing added, if the kernel refuses the block's values.
  bool Add(Block<float> block);
  bool Add(Block<double> block);
  // With 16-bit products. The rows are `block` plus `offset`, unless that is empty.
  bool AddRounded(Block<float> block, const Vector& offset);

  // No value in the last block that was added is larger than this in magnitude.
  double LastBlockBound() const;

  Moments Finish() &&;

 private:
  ColumnStats stats() { return {shift_.data(), sum_.data(), squares_.data()}; }
  bool AddNarrow(decltype(GramKernels::add_float32) kernel, Block<float> block,
                 const Vector& offset);
  void QueueCorrections(int64_t rows);
  void ApplyCorrections();

  const GramKernels& kernels_;
  std::byte* scratch_;
  Vector shift_, sum_, squares_;  // Of the last block.

  int64_t count_ = 0;
  // The first shift. Means are kept relative to it, so a large one costs no digits.
  Vector origin_;
  Vector mean_;
  Matrix gram_;
  Vector squared_float32_mass_;
  uint32_t float32_blocks_ = 0;
  Matrix to_add_, to_remove_;  // The first `queued_` rows await their outer products.
  int64_t queued_ = 0;
};

}  // namespace lowrank
