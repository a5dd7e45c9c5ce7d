#include "common/core/summaries/byte_moments.h"

#include <algorithm>

namespace lowrank {
namespace {

__extension__ using Int128 = __int128;

Int128 Whole(double value) { return static_cast<int64_t>(value); }

}  // namespace

ByteMoments::ByteMoments(int64_t width, int bias, const GramKernels& kernels, std::byte* scratch)
    : kernels_(kernels),
      scratch_(scratch),
      bias_(bias),
      sums_(Vector::Zero(width)),
      gram_(LargeZeros(width, width)) {}

void ByteMoments::Add(Block<uint8_t> block) {
  kernels_.add_uint8(block, sums_.data(), gram_.data(), scratch_);
  count_ += block.rows;
}

// S = (n G − sᵀs) / n, whose numerator is exact in 128 bits.
Moments ByteMoments::Finish() && {
  const auto n = static_cast<double>(std::max<int64_t>(count_, 1));
  const int64_t d = sums_.size();
  for (int64_t i = 0; i < d; ++i) {
    for (int64_t j = i; j < d; ++j) {
      const Int128 numerator = count_ * Whole(gram_(i, j)) - Whole(sums_[i]) * Whole(sums_[j]);
      gram_(i, j) = static_cast<double>(numerator) / n;
    }
  }
  return {count_, static_cast<double>(count_), (sums_.array() - bias_ * n) / n, std::move(gram_),
          Vector::Zero(d)};
}

}  // namespace lowrank
