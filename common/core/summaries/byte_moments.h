#pragma once

#include "common/core/simd/gram.h"
#include "common/core/summaries/moments.h"

namespace lowrank {

// Accumulates moments of 8-bit blocks exactly: nothing is rounded until Finish.
class ByteMoments {
 public:
  // Raw sums are whole numbers held in float64, and 255² times this many rows is below 2⁵³.
  static constexpr int64_t kMaxRows = int64_t{1} << 37;

  // Each value stands for itself less `bias`.
  ByteMoments(int64_t width, int bias, const GramKernels& kernels, std::byte* scratch);

  void Add(Block<uint8_t> block);
  int64_t count() const { return count_; }

  Moments Finish() &&;

 private:
  const GramKernels& kernels_;
  std::byte* scratch_;
  int bias_;
  int64_t count_ = 0;
  Vector sums_;
  Matrix gram_;
};

}  // namespace lowrank
