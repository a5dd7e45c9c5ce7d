#pragma once

#include <cstdint>

#include "common/core/linalg/matrix.h"

namespace lowrank {

// How rows x become the rows z = (x − center) / scale that are decomposed.
struct Standardization {
  // `squares` is Σ(x − mean)². Standardising divides by the standard deviation about the mean, or
  // by 1 for a constant column.
  Standardization(double total_weight, const Vector& mean, const Vector& squares, bool centered,
                  bool standardized);

  double weight;  // Of all the rows: their count, unless they have weights.
  Vector center;
  Vector scale;
  Vector varies;     // 1, or 0 for a column whose differences from its mean are only rounding.
  Vector diagonal;   // Σz², column by column.
  double total = 0;  // Σ‖z‖²
};

}  // namespace lowrank
