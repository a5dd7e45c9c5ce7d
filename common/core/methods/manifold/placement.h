#pragma once

#include <memory>

#include "common/core/methods/manifold/neighbors/points.h"

namespace lowrank {

// What a manifold method has fitted.
struct Layout {
  Points points;
  Matrix positions;   // A row for each point.
  int64_t neighbors;  // From 1 to the number of points.
};

// A method's rule for rows that it has not seen. Each row's place depends on that row alone.
// Immutable, but for what it keeps on first use. The layout outlives it.
class Placement {
 public:
  virtual ~Placement() = default;

  virtual int64_t lazy_bytes() const { return 0; }
  virtual Matrix Place(const ScaledRows& rows) const = 0;
};

}  // namespace lowrank
