// Random features of rows, whose dot products are unbiased estimates of a kernel.
#pragma once

#include <memory>

#include "common/core/methods/kernel_pca/kernel.h"

namespace lowrank {

// Immutable.
class RandomFeatures {
 public:
  virtual ~RandomFeatures() = default;

  // Returns a view of `storage` with a row of features for each of `rows`, which it may change.
  virtual Strided<double> Of(ScaledRows& rows, TallMatrix& storage) const = 0;
};

// Random Fourier features (Rahimi and Recht) if the kernel is of distances, and otherwise
// TensorSketch (Pham and Pagh). `count` is a power of 2.
//
// A wide sparse frame's columns are first hashed into a few thousand, with random signs, so that
// memory does not follow its width. That barely moves the distances between sparse rows.
std::unique_ptr<RandomFeatures> MakeRandomFeatures(const Kernel& kernel, int64_t count,
                                                   uint64_t seed);

}  // namespace lowrank
