#include "common/core/random/draws.h"

#include <cmath>
#include <numbers>

namespace lowrank {

// Philox4x32-10, with the constants of Salmon and others (2011).
void Draws::Refill() {
  const auto low = [](uint64_t value) { return static_cast<uint32_t>(value); };
  const auto high = [](uint64_t value) { return static_cast<uint32_t>(value >> 32); };
  std::array words = {low(position_), high(position_), static_cast<uint32_t>(purpose_), blocks_++};
  for (uint32_t round = 0; round < 10; ++round) {
    const uint64_t first = uint64_t{0xd2511f53} * words[0], third = uint64_t{0xcd9e8d57} * words[2];
    words = {high(third) ^ words[1] ^ (low(seed_) + round * 0x9e3779b9), low(third),
             high(first) ^ words[3] ^ (high(seed_) + round * 0xbb67ae85), low(first)};
  }
  words_ = words;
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
