// The accumulators behind CrossMoments: for dense or sparse rows, multiplying in float or double.
#pragma once

#include <memory>

#include "common/core/data/batch.h"
#include "common/core/summaries/cross_moments.h"
#include "common/core/summaries/probe.h"

namespace lowrank {

class CrossAccumulator {
 public:
  virtual ~CrossAccumulator() = default;

  // Takes rows of one group of the probe. False, with nothing added, if a value is not usable or
  // its products could leave the type's range.
  virtual absl::StatusOr<bool> Add(const BatchView& rows) = 0;
  virtual int64_t count() const = 0;

  // The last call, once a row has been added.
  virtual CrossMoments Finish() = 0;
};

// Float products are safe for values within this factor of 1.
inline constexpr double kFloatRange = 1e12;

// T is float or double. The probe outlives the accumulator.
template <typename T>
std::unique_ptr<CrossAccumulator> MakeDenseCross(const Probe& probe, int64_t features);
template <typename T>
std::unique_ptr<CrossAccumulator> MakeSparseCross(const Probe& probe, int64_t features);

}  // namespace lowrank
