#include "common/core/summaries/float_moments.h"

#include <cmath>

#include "common/core/linalg/products.h"

namespace lowrank {
namespace {

constexpr int64_t kQueueLength = 64;

}  // namespace

FloatMoments::FloatMoments(int64_t width, const GramKernels& kernels, std::byte* scratch)
    : kernels_(kernels),
      scratch_(scratch),
      shift_(width),
      sum_(width),
      squares_(width),
      origin_(Vector::Zero(width)),
      mean_(Vector::Zero(width)),
      gram_(LargeZeros(width, width)),
      squared_float32_mass_(Vector::Zero(width)),
      to_add_(kQueueLength, width),
      to_remove_(kQueueLength, width) {}

bool FloatMoments::Add(Block<float> block) { return AddNarrow(kernels_.add_float32, block, {}); }

bool FloatMoments::AddRounded(Block<float> block, const Vector& offset) {
  return AddNarrow(kernels_.add_rounded, block, offset);
}

bool FloatMoments::AddNarrow(decltype(GramKernels::add_float32) kernel, Block<float> block,
                             const Vector& offset) {
  block.salt = float32_blocks_++;
  if (!kernel(block, stats(), gram_.data(), scratch_)) return false;
  if (offset.size() > 0) shift_ += offset;
  squared_float32_mass_ += squares_.cwiseAbs2();
  QueueCorrections(block.rows);
  return true;
}

bool FloatMoments::Add(Block<double> block) {
  if (!kernels_.add_float64(block, stats(), gram_.data(), scratch_)) return false;
  QueueCorrections(block.rows);
  return true;
}

double FloatMoments::LastBlockBound() const {
  return shift_.cwiseAbs().maxCoeff() + std::sqrt(squares_.maxCoeff());
}

void FloatMoments::QueueCorrections(int64_t rows) {
  if (count_ == 0) origin_ = shift_;
  const auto size = static_cast<double>(rows);
  const double share = size / static_cast<double>(count_ + rows);
  to_remove_.row(queued_) = sum_ / std::sqrt(size);

  auto delta = to_add_.row(queued_);
  delta = (shift_ - origin_) + sum_ / size - mean_;
  mean_ += share * delta;
  delta *= std::sqrt(static_cast<double>(count_) * share);

  count_ += rows;
  if (++queued_ == kQueueLength) ApplyCorrections();
}

void FloatMoments::ApplyCorrections() {
  AddOuterProducts(-1, to_remove_.topRows(queued_), gram_);
  AddOuterProducts(1, to_add_.topRows(queued_), gram_);
  queued_ = 0;
}

Moments FloatMoments::Finish() && {
  ApplyCorrections();
  return {count_, static_cast<double>(count_), origin_ + mean_, std::move(gram_),
          squared_float32_mass_.cwiseSqrt()};
}

}  // namespace lowrank
