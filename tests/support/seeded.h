// Property tests: the body runs once for each of a fixed list of seeds, and a failure names its
// seed.
#pragma once

#include <cstdint>
#include <random>
#include <string>

#include <gtest/gtest.h>

namespace lowrank {

class Dice {
 public:
  explicit Dice(uint64_t seed) : random_(seed) {}

  // Both ends included.
  int64_t Between(int64_t lowest, int64_t highest) {
    return std::uniform_int_distribution<int64_t>(lowest, highest)(random_);
  }
  template <typename T>
  T OneOf(std::initializer_list<T> choices) {
    return choices.begin()[Between(0, std::ssize(choices) - 1)];
  }
  uint64_t Seed() { return random_(); }

 private:
  std::mt19937_64 random_;
};

template <typename Body>
void ForSeeds(int count, Body body) {
  for (int seed = 0; seed < count && !testing::Test::HasFailure(); ++seed) {
    SCOPED_TRACE("seed " + std::to_string(seed));
    Dice dice(seed);
    body(dice);
  }
}

}  // namespace lowrank
