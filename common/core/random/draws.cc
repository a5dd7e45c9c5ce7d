#include "common/core/random/draws.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include <Random123/philox.h>

namespace lowrank {

void Draws::Refill() {
  const auto low = [](uint64_t value) { return static_cast<uint32_t>(value); };
  const philox4x32_ctr_t words = philox4x32_R(
      10, {{low(position_), low(position_ >> 32), static_cast<uint32_t>(purpose_), blocks_++}},
      {{low(seed_), low(seed_ >> 32)}});
  std::copy_n(words.v, words_.size(), words_.begin());
  used_ = 0;
}

// Box and Muller's transform.
void Draws::Gaussians(std::span<double> out) {
  for (size_t i = 0; i < out.size(); i += 2) {
    const double radius = std::sqrt(-2 * std::log(Uniform()));
    const double angle = 2 * std::numbers::pi * Uniform();
    out[i] = radius * std::cos(angle);
    if (i + 1 < out.size()) out[i + 1] = radius * std::sin(angle);
  }
}

}  // namespace lowrank
