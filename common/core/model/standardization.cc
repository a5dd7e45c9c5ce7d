#include "common/core/model/standardization.h"

#include <algorithm>
#include <cmath>

namespace lowrank {

Standardization::Standardization(double total_weight, const Vector& mean, const Vector& squares,
                                 bool centered, bool standardized)
    : weight(total_weight),
      center(centered ? mean : Vector::Zero(mean.size())),
      scale(Vector::Ones(mean.size())),
      varies(mean.size()),
      diagonal(mean.size()) {
  for (int64_t j = 0; j < mean.size(); ++j) {
    const double deviation = std::sqrt(std::max(squares[j], 0.0) / (weight - 1));
    // A column that varies only in the last bit of its values, as 0.3 and 0.1 + 0.2 do, is
    // constant.
    varies[j] = deviation > kEpsilon * std::abs(mean[j]) ? 1 : 0;
    if (standardized && varies[j] != 0) scale[j] = deviation;
    diagonal[j] = varies[j] * squares[j] / scale[j] / scale[j] +
                  weight * std::pow((mean[j] - center[j]) / scale[j], 2);
  }
  total = diagonal.sum();
}

}  // namespace lowrank
