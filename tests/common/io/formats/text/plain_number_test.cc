#include "common/io/formats/text/plain_number.h"

#include <cstdlib>
#include <random>
#include <string>

#include <gtest/gtest.h>

namespace lowrank {
namespace {

const char* ScanPaddedOut(std::string& text, double& value) {
  text.resize(kPlainNumberBytes, '7');
  return ScanPlainNumber(text.data(), '.', ',', value);
}

TEST(PlainNumberTest, GivesTheBitsOfStrtod) {
  std::mt19937 random(0);
  for (int trial = 0; trial < 200'000; ++trial) {
    const size_t whole = 1 + random() % 8, places = random() % (20 - whole);
    std::string text = trial % 2 == 0 ? "" : "-";
    for (size_t digit = 0; digit < whole + places; ++digit) {
      if (digit == whole) text += '.';
      text += static_cast<char>('0' + (trial % 3 == 0 ? random() % 2 * 9 : random() % 10));
    }
    const size_t length = text.size();
    const double expected = std::strtod(text.c_str(), nullptr);
    double value = 0;
    const char* stop = ScanPaddedOut(text += ',', value);
    ASSERT_EQ(stop, text.data() + length) << text;
    ASSERT_EQ(std::bit_cast<uint64_t>(value), std::bit_cast<uint64_t>(expected)) << text;
  }
}

// With 2^52 ≤ whole < 2^53, whole + 0.5 is a tie. So are the odd numbers above that.
TEST(PlainNumberTest, RoundsTiesAndTheirNeighboursAsStrtodDoes) {
  std::mt19937_64 random(0);
  for (int trial = 0; trial < 20'000; ++trial) {
    const uint64_t whole = uint64_t{1} << 52 | random() >> 12;
    const std::pair<uint64_t, int> ties[] = {{2 * whole + 1, 0},
                                             {10 * whole + 5, 1},
                                             {1000 * whole + 500, 3},
                                             {125 * (2 * whole + 1), 3}};
    for (const auto& [tie, places] : ties) {
      for (const uint64_t significand : {tie - 1, tie, tie + 1}) {
        const std::string text = std::to_string(significand) + "e-" + std::to_string(places);
        ASSERT_EQ(DivideByPowerOfTen(significand, places), std::strtod(text.c_str(), nullptr))
            << text;
      }
    }
  }
}

TEST(PlainNumberTest, LeavesEveryOtherFormAlone) {
  for (std::string text :
       {",", "-,", ".5,", "1e3,", "1.5e3,", "1:,", "1/,", "1.2.3,", "123456789,", "1\xb1,",
        "1.2345678901234567890,", "0.000000000000000000000001,", "--1,"}) {
    double value = 0;
    EXPECT_EQ(ScanPaddedOut(text, value), nullptr) << text;
  }
}

}  // namespace
}  // namespace lowrank
